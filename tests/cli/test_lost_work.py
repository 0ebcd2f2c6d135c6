"""No job loses its own work to a file that fails, or destroys another job's."""

import errno
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from qcengine.exceptions import ConvergenceError, InputError

import qcpdft
from qcpdft.cli.main import main
from qcpdft.procedures.calculation import Calculation

MODEL = "--basis sto-3g --active 2,2 --method casscf --ncores 1"
OPTIMIZE = f"optimize h2.xyz {MODEL}"
TASK = {
    "molecule": {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.8]},
    "model": {"method": "casscf", "basis": "sto-3g"},
    "keywords": {"active_electrons": 2, "active_orbitals": 2},
}


@pytest.fixture
def command(run_line):
    Path("h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.95\n")
    return run_line


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def optimize(**arguments):
    return qcpdft.optimize(TASK, checkpoint="saved.json", task_config={"ncores": 1}, **arguments)


def during_a_step(monkeypatch, action):
    """Do it once, as another job would, in the next calculation."""
    run = Calculation.run

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(Calculation, "run", run)
        action()
        return run(*arguments, **keywords)

    monkeypatch.setattr(Calculation, "run", interrupted)


def test_a_second_job_is_refused_while_the_first_runs(command, monkeypatch):
    errors = []
    during_a_step(monkeypatch, lambda: errors.append(command(f"{OPTIMIZE} --basis 6-31G", status=1).err))
    command(OPTIMIZE)
    assert "Another job" in errors[0]
    assert sorted(folder()) == ["h2.opt.xyz", "h2.trajectory.xyz", "h2.xyz"]


def test_python_jobs_do_not_share_a_checkpoint(monkeypatch):
    def second_job():
        with pytest.raises(InputError, match="Another job"):
            optimize()

    during_a_step(monkeypatch, second_job)
    with pytest.raises(ConvergenceError):
        optimize(max_steps=1)
    assert optimize().success  # the failure has left no lock
    assert folder() == {}


def test_a_file_that_another_job_has_written_stays(command, monkeypatch):
    def overwrite(*_):
        Path("h2.checkpoint.json").write_text("theirs")

    monkeypatch.setattr("qcpdft.cli.commands.optimize._keep", overwrite)
    assert "Another job" in command(OPTIMIZE, status=1).err
    assert Path("h2.checkpoint.json").read_text() == "theirs"


def test_unfinished_jobs_of_one_file_all_go_on(command):
    bases = ["sto-3g", "3-21G", "6-31G"]
    for basis in bases:
        command(f"{OPTIMIZE} --basis {basis} --max-steps 1", status=1)
    for basis in bases:
        assert "going on after 2" in command(f"{OPTIMIZE} --basis {basis} --resume").err
    assert sorted(folder()) == ["h2.opt.xyz", "h2.trajectory.xyz", "h2.xyz"]


def test_a_refused_command_touches_nothing(command):
    command(f"{OPTIMIZE} --max-steps 1", status=1)
    before = folder()
    for fault in ("--method tPBEE", "--basis nonsense", "-k root=3", "--memory 1e-6", "--plot a.bmp"):
        command(f"{OPTIMIZE} {fault}", status=1)
        command(f"{OPTIMIZE} --resume --method ftPBE {fault}", status=1)
        assert folder() == before, fault


def test_another_spelling_of_the_input_resumes(command):
    line = "optimize h2.xyz --ncores 1 --active 2,2"
    command(f"{line} --method tPBE --basis 6-31G** --grid coarse --solvent water --symmetry --max-steps 1", status=1)
    again = f"{line} --method t-pbe --basis 6-31g(d,p) --grid 50,194 --symmetry D2h --select Natural --resume"
    assert "(solvent)" in command(f"{again} --solvent toluene", status=1).err
    assert "(basis)" in command(f"{again} --solvent water --basis 6-31G", status=1).err
    assert "going on after" in command(f"{again} --solvent H2O --root 0").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--point-charges q.txt -o q.txt", "overwrite the input 'q.txt'"),
        ("--point-charges q.txt --molden link.txt", "overwrite the input 'q.txt'"),
        ("--constraints h2.trajectory.xyz", "overwrite the input"),
        ("-o out.svg --plot ./out.svg", "both write"),
        ("--json -o h2.opt.xyz", "both write"),
        ("-o h2.checkpoint.json", "both write"),
        ("--molden /proc/out.molden", "/proc/out.molden"),
        ("-o new/", "folder"),
        ("--prefix nowhere/h2", "nowhere/h2"),
        ("--scratch nowhere", "--scratch"),
        ("--basis cc-pV6Z --molden out.molden", "beyond g"),
        ("--grid fine -k grid=coarse", "twice"),
        ("--charge-units bohr", "--point-charges"),
        ("--constraints - --point-charges -", "standard input"),
    ],
)
def test_options_are_checked_before_the_work(command, options, words):
    Path("q.txt").write_text("0 0 5 1\n")
    Path("h2.trajectory.xyz").write_text("$freeze\ndistance 1 2\n")
    Path("link.txt").symlink_to("q.txt")
    before = folder()
    errors = command(f"{OPTIMIZE} {options}", status=1).err
    assert (words in errors, "step " in errors, folder()) == (True, False, before)


@pytest.mark.parametrize("options", [["--point-charges", ""], ["--constraints", "a", "--constraints", "b"]])
def test_a_file_option_is_never_dropped(options):
    with pytest.raises(SystemExit, match="2"):
        main([*OPTIMIZE.split(), *options])


@pytest.mark.parametrize("name", ["energy", "optimize", "frequencies"])
def test_a_result_outlives_a_full_disk(command, name):
    output = command(f"{name} h2.xyz {MODEL} --json --molden /dev/full", status=1)
    assert (json.loads(output.out)["success"], "'/dev/full'" in output.err) == (True, True)
    output = command(f"{name} h2.xyz {MODEL} --json -o /dev/full --molden out.molden", status=1)
    assert (json.loads(output.out)["success"], "'/dev/full'" in output.err) == (True, True)
    assert Path("out.molden").exists()


def test_a_full_standard_output(command, tmp_path):
    line = [sys.executable, "-m", "qcpdft", *f"energy h2.xyz {MODEL} --json".split()]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True, env=environment, check=False)
    assert (done.returncode, "Traceback" in done.stderr, "Exception" in done.stderr) == (1, False, False)
    assert json.loads(Path(re.search("The result is in '(.*)'", done.stderr)[1]).read_text())["success"]


def test_a_checkpoint_that_cannot_be_saved_does_not_end_the_search(monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    during_a_step(monkeypatch, lambda: monkeypatch.setattr("os.fsync", full_disk))
    with pytest.warns(UserWarning, match="saved.json"):
        assert optimize().success


@pytest.mark.parametrize("name", ["optimize", "frequencies"])
def test_molden_when_every_step_is_saved(command, name):
    command(f"{name} h2.xyz {MODEL} -o /dev/full", status=1)
    assert "going on after" in command(f"{name} h2.xyz {MODEL} --resume --molden resumed.molden").err
    command(f"{name} h2.xyz {MODEL} --molden whole.molden")
    resumed, whole = (re.findall(r"Occup= *(\S+)", Path(f"{run}.molden").read_text()) for run in ("resumed", "whole"))
    assert (len(whole), resumed) == (2, whole)


def test_the_warnings_of_frequencies_are_the_results_own(command):
    output = command(f"frequencies h2.xyz {MODEL} --json -q")
    extras = json.loads(output.out)["extras"]["qcpdft"]
    assert extras["warning_kinds"] == ["not_stationary"]
    assert output.err == f"warning: {extras['warnings'][0]}\n"
