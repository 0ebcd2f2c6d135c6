"""The command line, as a user meets it."""

import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, WATER, atomic_input, bent, cas, compute, measure, optimization_input
from qcelemental.models import v1, v2

from qcpdft.cli import progress
from qcpdft.cli.main import main
from qcpdft.cli.readers.xyz import parse_xyz
from qcpdft.restart.following import MEMORY
from qcpdft.runtime.journal import LOGGER

MODEL = "--basis 6-31G --active 4,4 --grid coarse --ncores 1"


@pytest.fixture
def qcpdft(capsys):
    Path("water.xyz").write_text(bent("O", angle=115).to_string("xyz"))

    def run(line, status=0):
        MEMORY.clear()  # as in a new process
        code, output = main(line.split()), capsys.readouterr()
        assert (code, "Traceback" in output.err) == (status, False), output.err
        return output

    return run


def frames(name):
    lines = Path(name).read_text().splitlines()
    size = int(lines[0]) + 2
    return [v1.Molecule(**parse_xyz("\n".join(lines[k : k + size]), name)) for k in range(0, len(lines), size)]


def write(name, data):
    Path(name).write_text(json.dumps(data, default=lambda model: json.loads(model.json())))


def test_energy_and_gradient(qcpdft):
    result = v1.AtomicResult(**json.loads(qcpdft(f"gradient water.xyz {MODEL} --json -k return_orbitals=true").out))
    assert result.return_result == pytest.approx(compute(result.molecule, cas(4, 4)).return_result, abs=1e-7)
    Path("first.json").write_text(result.json())
    output = qcpdft(f"energy water.xyz {MODEL} --orbitals first.json --molden out.molden")
    assert float(output.out.partition("\ntPBE energy")[2].split()[0]) == pytest.approx(
        result.properties.return_energy, abs=1e-7
    )
    assert "given" in output.err
    assert Path("out.molden").read_text().startswith("[Molden Format]")


def test_deuterium_keeps_its_mass(qcpdft):
    Path("heavy.xyz").write_text("2\n\nD 0 0 0\nd 0 0 0.73\n")
    Path("light.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.73\n")
    model, wavenumbers = "--basis sto-3g --active 2,2 --method casscf --ncores 1", []
    for name in ("light", "heavy"):
        qcpdft(f"optimize {name}.xyz {model}")
        output = qcpdft(f"frequencies {name}.opt.xyz {model} --json").out
        wavenumbers += json.loads(output)["extras"]["vibrations"]["wavenumbers"]
    assert wavenumbers[0] / wavenumbers[1] == pytest.approx(np.sqrt(2.014102 / 1.007825), rel=1e-5)


def test_a_nearly_linear_molecule_has_both_bends(qcpdft):
    Path("hcn.xyz").write_text("3\n\nC 0 0 0\nN 0 0 1.153\nH 0.002 0 -1.07\n")
    output = qcpdft("frequencies hcn.xyz --basis sto-3g --active 2,1 --method casscf --ncores 1 --json").out
    analysis = json.loads(output)["extras"]["vibrations"]
    assert len(analysis["wavenumbers"]) == 4
    assert analysis["wavenumbers"][0] == pytest.approx(analysis["wavenumbers"][1], abs=1)
    assert np.isfinite(analysis["gibbs_free_energy"])


def test_charge_and_multiplicity(qcpdft):
    line = "energy water.xyz --basis sto-3g --select auto --method casscf --json --schema-version 2 --charge 1"
    assert v2.AtomicResult(**json.loads(qcpdft(line).out)).extras["qcpdft"]["s_squared"] == pytest.approx(0.75)
    assert "impossible" in qcpdft(line + " --multiplicity 1", status=1).err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"energy missing.xyz {MODEL}", "Cannot read"),
        (f"energy water.xyz {MODEL} --method pbe", "tPBE"),
        (f"energy water.xyz {MODEL} -o water.xyz", "overwrite"),
        (f"energy water.xyz {MODEL} -o nowhere/out.txt", "Cannot write"),
        (f"optimize water.xyz {MODEL} --resume", "Cannot resume"),
        (f"optimize water.xyz {MODEL} --plot out.bmp", ".png"),
        (f"optimize water.xyz {MODEL} --constraints water.xyz", "constraints"),
    ],
)
def test_failures_are_one_message(qcpdft, line, words):
    output = qcpdft(line, status=1)
    assert (output.out, words in output.err) == ("", True)


def test_optimize(qcpdft):
    output = qcpdft(f"optimize water.xyz {MODEL} --json --plot convergence.png")
    result = v1.OptimizationResult(**json.loads(output.out))
    assert output.err.count("step ") == len(result.trajectory) == len(frames("water.trajectory.xyz"))
    assert frames("water.opt.xyz")[0].geometry == pytest.approx(result.final_molecule.geometry, abs=1e-7)
    assert np.abs(result.trajectory[-1].return_result).max() < 4.5e-4
    assert Path("convergence.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in Path().iterdir()) == [
        "convergence.png",
        "water.opt.xyz",
        "water.trajectory.xyz",
        "water.xyz",
    ]


def test_constraints(qcpdft):
    Path("hold.txt").write_text("$set\nangle 2 1 3 120\n")
    qcpdft(f"optimize water.xyz {MODEL} --constraints hold.txt")
    assert measure(frames("water.opt.xyz")[0], 1, 0, 2) == pytest.approx(120, abs=0.1)


def test_an_interrupted_optimization_goes_on(qcpdft, monkeypatch):
    whole = json.loads(qcpdft(f"optimize water.xyz {MODEL} --json --prefix whole").out)["energies"]
    show_step = progress.Progress.show_step

    def terminate_at_the_third(shown, result):
        show_step(shown, result)
        if len(shown.results) == 3:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(progress.Progress, "show_step", terminate_at_the_third)
        assert "--resume" in qcpdft(f"optimize water.xyz {MODEL}", status=130).err
    kept = len(json.loads(Path("water.checkpoint.json").read_text())["steps"])
    assert "another molecule" in qcpdft(f"optimize water.xyz {MODEL} --method ftPBE --resume", status=1).err
    output = qcpdft(f"optimize water.xyz {MODEL} --json --resume")
    assert json.loads(output.out)["energies"] == pytest.approx(whole, abs=1e-7)
    assert output.err.count("step ") == len(whole) - kept


@pytest.mark.parametrize("replacement", [None, ValueError("another error")])
def test_an_interruption_that_a_library_catches_still_ends_the_run(qcpdft, monkeypatch, replacement):
    def careless(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        if replacement:
            raise replacement

    monkeypatch.setattr(progress.Progress, "show_step", careless)
    assert "interrupted" in qcpdft(f"optimize water.xyz {MODEL}", status=130).err


def test_a_checkpoint_of_format_version_1_still_opens(qcpdft):
    shutil.copy(ROOT / "tests" / "data" / "checkpoint_v1.json", "water.checkpoint.json")
    Path("water.xyz").write_text((ROOT / "examples" / "water.xyz").read_text())
    output = qcpdft(f"optimize water.xyz {MODEL} --resume")
    assert ("going on after 2 finished steps" in output.err, "selection" in output.err) == (True, False)


def test_run_reads_standard_input():
    write("in.json", atomic_input(WATER, cas(2, 2), driver="Gradient"))
    script = Path(sys.executable).with_name("qcpdft")
    done = subprocess.run(
        [script, "run", "-"], input=Path("in.json").read_text(), capture_output=True, text=True, check=True
    )
    assert v1.AtomicResult(**json.loads(done.stdout)).success


def test_run_goes_on_from_a_failed_optimization(qcpdft):
    write("in.json", optimization_input(bent("O", angle=115), cas(4, 4), maxiter=2))
    assert "failed to converge" in qcpdft("run in.json -o first.json --ncores 1", status=1).err
    failed = v1.FailedOperation(**json.loads(Path("first.json").read_text()))
    last = failed.extras["finished_steps"][-1]["properties"]["return_energy"]
    failed.extras["restart"]["keywords"]["maxiter"] = 50
    write("first.json", failed)
    first = json.loads(qcpdft("run first.json --ncores 1").out)["trajectory"][0]
    assert first["properties"]["return_energy"] == pytest.approx(last, abs=1e-7)
    assert first["extras"]["qcpdft"]["orbital_source"] == "given"


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (optimization_input(WATER, cas(2, 2), program="psi4"), "psi4"),
        (optimization_input(WATER, cas(2, 2), hessian="file:h.txt"), "names a file"),
        (optimization_input(WATER, cas(3, 2)), "3 active electrons"),
        ({"molecule": WATER}, "driver"),
        (
            {"molecule": {"symbols": ["Qq"], "geometry": [0, 0, 0]}, "driver": "energy", "model": {"method": "tPBE"}},
            "Qq",
        ),
    ],
)
def test_run_refuses(qcpdft, document, words):
    write("in.json", document)
    output = qcpdft("run in.json", status=1)
    assert (json.loads(output.out)["success"], words in output.err) == (False, True)


def test_infrared_intensities_against_pyscf(qcpdft):
    from helpers import pyscf_mol, slope
    from pyscf import scf
    from pyscf.hessian import thermo

    model = "--basis 6-31G --active 2,1 --method casscf --ncores 1"
    qcpdft(f"optimize water.xyz {model} --converge GAU_TIGHT")
    ours = json.loads(qcpdft(f"frequencies water.opt.xyz {model} --json").out)["extras"]["vibrations"]
    mol = pyscf_mol(frames("water.opt.xyz")[0])
    analysis = thermo.harmonic_analysis(
        mol, scf.RHF(mol).run(conv_tol=1e-12).Hessian().kernel(), mass=np.array(WATER.masses)
    )

    def debye(geometry):
        return scf.RHF(mol.set_geom_(geometry, inplace=False)).run(conv_tol=1e-12).dip_moment(verbose=0)

    slopes = np.array(
        [slope(lambda t, mode=mode: debye(mol.atom_coords() + t * mode)) for mode in analysis["norm_mode"]]
    )
    assert ours["wavenumbers"] == pytest.approx(analysis["freq_wavenumber"], abs=0.5)
    assert ours["infrared_intensities"] == pytest.approx(42.2561 * ((slopes / 0.52917721) ** 2).sum(axis=1), rel=2e-3)


def test_hcn_to_hnc(qcpdft):
    shutil.copy(ROOT / "examples" / "hcn_saddle_guess.xyz", "guess.xyz")
    model = "--basis 6-31G --active 4,4 --grid coarse --ncores 1"
    qcpdft(f"optimize guess.xyz {model} --ts --prefix saddle")
    table = qcpdft(f"frequencies saddle.opt.xyz {model}").out
    assert [row.split()[1].endswith("i") for row in table.splitlines()[3:6]] == [True, False, False]
    assert "Gibbs" in table
    qcpdft(f"optimize saddle.opt.xyz {model} --irc --prefix path")
    angles = sorted(measure(end, 2, 0, 1) for end in frames("path.opt.xyz"))  # H–C–N
    assert angles == pytest.approx([0, 180], abs=2)


SMALL = "--basis sto-3g --method casscf --ncores 1"


def test_a_scan(qcpdft):
    Path("bend.txt").write_text("$scan\nangle 2 1 3 100 120 2\n")
    table = qcpdft(f"optimize water.xyz {SMALL} --active 2,1 --constraints bend.txt --plot scan.svg").out
    assert [row.split()[1] for row in table.splitlines()[1:]] == ["100.0000", "120.0000"]
    assert [measure(frame, 1, 0, 2) for frame in frames("water.scan.xyz")] == pytest.approx([100, 120], abs=0.01)
    assert (Path("scan.svg").exists(), Path("water.checkpoint.json").exists()) == (True, False)


def test_a_spectrum_and_a_crossing(qcpdft):
    Path("h3.xyz").write_text("3\n\nH 0 0 0\nH 1.25 0 0\nH 0.5 0.95 0\n")
    model = "--basis 6-31G --method casscf --active 3,3 --ncores 1"
    qcpdft(f"energy h3.xyz {model} --state-group 2:2 --state-group 4:1 --plot spectrum.svg")
    assert "oscillator strength" in Path("spectrum.svg").read_text()
    assert "several states" in qcpdft(f"energy h3.xyz {model} --plot spectrum.svg", status=1).err
    assert "interstate coupling" in qcpdft(f"crossing h3.xyz {model} --roots 0,1").err
    assert measure(frames("h3.opt.xyz")[0], 0, 1, 2) == pytest.approx(60, abs=0.05)


def test_options_become_keywords(qcpdft):
    Path("charges.txt").write_text("# sodium\n0 0 5.29177211, 1\n")
    options = "--element-basis O=6-31G(d,p) --relativity x2c --point-charges charges.txt --schema-version 2"
    result = json.loads(qcpdft(f"energy water.xyz {SMALL} --active 2,1 {options} --json").out)
    keywords = result["input_data"]["specification"]["keywords"]
    assert (keywords["element_basis"], keywords["relativity"]) == ({"O": "6-31G(d,p)"}, "x2c")
    assert keywords["point_charges"] == [pytest.approx([0, 0, 10, 1])]


def test_a_silent_stage_is_named(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    shown, deadline = "", time.monotonic() + 30
    with progress.showing_progress(quiet=False, verbose=False):
        LOGGER.info("derivative_integrals", extra={"stage": "derivative_integrals"})
        while "\n" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert "still working: derivative integrals" in shown


def test_an_ecp_that_holds_an_odd_number_of_electrons(qcpdft):
    Path("CeF.xyz").write_text("2\n\nCe 0 0 0\nF 0 0 2.0\n")
    model = "--charge 2 --basis def2-SVP --element-basis Ce=lcecp-1-SVP --active 2,1 --method casscf --ncores 1"
    result = v1.AtomicResult(**json.loads(qcpdft(f"energy CeF.xyz {model} --json").out))
    assert result.return_result == pytest.approx(-130.59338545, abs=1e-7)
    assert "18 electrons outside" in qcpdft(f"energy CeF.xyz {model} --multiplicity 2", status=1).err
    assert "multiplicity=1" in qcpdft(f"optimize CeF.xyz {model} --multiplicity 1 --converge GAU_LOOSE").out


def test_a_crossing_hides_warnings_by_their_kind(capsys):
    fields = {"warnings": ["They meet.", "Orbitals are degenerate."]}
    fields["warning_kinds"] = ["degenerate_states", "degenerate_orbitals_split"]
    shown = progress.Progress(quiet=True, verbose=False)
    shown.seeks_crossing = True
    for _ in range(2):
        shown.show_warnings(SimpleNamespace(extras={"qcpdft": fields}))
    assert capsys.readouterr().err == "warning: Orbitals are degenerate.\n"


def test_abbreviations_keep_the_meaning_that_they_had():
    from qcpdft.cli.arguments import parser

    short = parser().parse_args(["energy", "a.xyz", "--basis", "6-31G", "--char", "1", "--plo", "a.png"])
    assert (short.charge, short.plot) == (1, "a.png")
