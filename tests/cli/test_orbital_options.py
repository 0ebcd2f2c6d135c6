"""The options that show orbitals, and those that change an active space."""

import json
import re
from pathlib import Path

import pytest
from helpers import WATER, diatomic

from qcpdft.cli.arguments import parser
from qcpdft.cli.method_names import split_methods

HYDROGEN = "h2.xyz --basis 6-31G --method casscf --active 2,2 --ncores 1"


@pytest.fixture
def command(run_line):
    Path("h2.xyz").write_text(diatomic("H", "H", 0.76).to_string("xyz"))
    Path("water.xyz").write_text(WATER.to_string("xyz"))
    return run_line


def cubes():
    return sorted(path.name for path in Path().glob("*.cube"))


def test_transition_orbitals_reach_the_sheet_the_cubes_and_the_molden_file(command):
    command(f"energy {HYDROGEN} --states 2 --transition-roots 0,1 --plot-orbitals s.svg --cube --molden t.molden")
    assert cubes() == ["h2.density.cube", "h2.transition-0-1-hole-1.cube", "h2.transition-0-1-particle-1.cube"]
    assert "<!-- 0→1 particle 1 -->" in Path("s.svg").read_text(encoding="utf-8")
    assert Path("t.molden").read_text().count("Occup=") == 2


@pytest.mark.parametrize("name", ["optimize", "frequencies"])
def test_a_resumed_procedure_shows_orbitals_that_were_not_saved(command, name):
    command(f"{name} {HYDROGEN} --molden /dev/full", status=1)
    assert "going on after" in command(f"{name} {HYDROGEN} --resume --cube --show 2-3").err
    assert cubes() == ["h2.density.cube", "h2.natural-2.cube", "h2.natural-3.cube"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plot-orbitals sheet.jpg", "must end in .png"),
        ("--plot-orbitals missing/sheet.png", "Cannot write"),
        ("--plot-orbitals same.png --plot same.png", "would both write"),
        ("--cube --prefix missing/h2", "Cannot write"),
        ("--cube --show 4-5", "from 1 to 4"),
        ("--cube --isovalue 0.1", "Add --plot-orbitals"),
        ("--show 1", "Add --plot-orbitals or --cube"),
        ("--orbital-kind localized", "Add --plot-orbitals, --cube, --molden or --json"),
    ],
)
def test_bad_options_are_found_before_the_work(command, options, message):
    errors = command(f"energy {HYDROGEN} {options} -v", status=1).err
    assert message in errors
    assert "SCF" not in errors


def test_compute_look_swap_and_start_again(command):
    def extras(options):
        line = f"energy water.xyz --basis 6-31G --method casscf --ncores 1 --json {options}"
        return json.loads(command(line).out)["extras"]["qcpdft"]

    first = extras("--active 4,4 --molden first.molden")
    again = extras("--orbitals first.molden --casci")
    grown = extras("--orbitals first.molden --indices 3-7 --hold-orbitals")
    assert again["casscf_energy"] == pytest.approx(first["casscf_energy"], abs=1e-8)
    assert (grown["active_electrons"], grown["active_orbitals"]) == (6, 5)
    assert grown["casscf_energy"] < first["casscf_energy"]


def test_extra_methods(command):
    output = command(f"energy {HYDROGEN} --grid coarse --json --extra-methods tPBE,tGGA_X_B88,GGA_C_P86").out
    assert len(json.loads(output)["extras"]["qcpdft"]["method_energies"]) == 2


@pytest.mark.parametrize(
    ("words", "methods"),
    [
        ("tPBE MC23", "tPBE MC23"),
        ("tPBE,ftBLYP, MC23", "tPBE ftBLYP MC23"),
        ("MC23,tGGA_X_B88,GGA_C_P86,casscf", "MC23 tGGA_X_B88,GGA_C_P86 casscf"),
        ("tPBE,ftTypo", "tPBE ftTypo"),
    ],
)
def test_a_comma_parts_methods_but_not_a_functional(words, methods):
    assert split_methods(words.split()) == methods.split()


def test_numbers_and_ranges(capsys):
    start = ["energy", "a.xyz", "--basis", "b"]
    options = parser().parse_args([*start, "--indices", "3", "5-7,9,", "11", "--ao-labels", "Fe 3d, Fe 4d", "N 2p"])
    assert options.active_indices == [3, 5, 6, 7, 9, 11]
    assert options.active_ao_labels == ["Fe 3d", "Fe 4d", "N 2p"]
    for word in ("9-5", "0", "x", "1-99999999999"):
        with pytest.raises(SystemExit):
            parser().parse_args([*start, "--indices", word])
        assert re.search(f"--indices: '{word}'", capsys.readouterr().err)
