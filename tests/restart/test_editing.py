"""`active_indices` swap, grow and shrink the active space of saved orbitals."""

import json
from functools import cache

import numpy as np
import pytest
from helpers import AMINO, CONFIG, ROOT, WATER, atomic_input, attempt, cas, extras, pyscf_mol, turned
from pyscf import mcscf, scf

import qcpdft


@cache
def saved_water():
    """Orbitals 1 to 3 are the core, which ends with the lone pair, and 4 to 7 are the bonds and antibonds."""
    return extras(WATER, cas(4, 4, return_orbitals=True))["orbitals"]


def edited(indices, mol=WATER, **keywords):
    return extras(mol, {"initial_orbitals": saved_water(), "active_indices": indices} | keywords)


@pytest.mark.parametrize(
    ("indices", "electrons"), [([3, 4, 5, 6, 7, 8], 6), ([5, 6], 2), ([3, 8], 2)], ids=["grow", "shrink", "swap"]
)
def test_an_edited_space_is_a_solution_for_pyscf_too(indices, electrons):
    found = edited(indices, return_orbitals=True)
    assert (found["active_electrons"], found["active_orbitals"]) == (electrons, len(indices))
    orbitals = found["orbitals"]
    casci = mcscf.CASCI(scf.RHF(pyscf_mol(WATER)), len(indices), electrons)
    casci.kernel(np.transpose(orbitals["core"] + orbitals["active"] + orbitals["virtual"]))
    assert found["casscf_energy"] == pytest.approx(casci.e_tot, abs=1e-7)
    assert "saddle_point" not in found["warning_kinds"]


def test_the_named_orbitals_become_active():
    assert edited([3, 4, 5, 6, 7], turned(WATER), symmetry=True)["natural_irreps"].count("B1") == 1
    assert edited([4, 5, 6, 7, 8], turned(WATER), symmetry=True)["natural_irreps"].count("B1") == 0


def test_the_state_keeps_its_irrep():
    keywords = {"symmetry": True, "return_orbitals": True}
    first = extras(AMINO, keywords | {"active_indices": [3, 4, 5, 6, 7], "state_irrep": "A1"})
    grown = extras(AMINO, keywords | {"initial_orbitals": first["orbitals"], "active_indices": [2, 3, 4, 5, 6, 7]})
    assert (grown["state_irrep"], grown["active_electrons"]) == ("A1", 7)
    assert first["casscf_energy"] - 0.03 < grown["casscf_energy"] < first["casscf_energy"]
    error = attempt(AMINO, {"initial_orbitals": first["orbitals"], "active_indices": [4, 6]}).error
    assert "singly occupied orbital of 'initial_orbitals' (5)" in error.error_message


def test_several_states_drop_their_saved_determinants():
    first = extras(WATER, cas(4, 4, states=2, return_orbitals=True))
    assert "states" in first["orbitals"]
    shrunk = extras(WATER, {"initial_orbitals": first["orbitals"], "active_indices": [5, 6], "states": 2})
    assert shrunk["active_orbitals"] == 2


def test_a_size_without_indices_must_agree():
    error = attempt(WATER, cas(6, 5, initial_orbitals=saved_water())).error
    assert (error.error_type, "disagree" in error.error_message) == ("input_error", True)


def test_orbitals_of_a_release_have_no_virtual_ones():
    stored = json.loads((ROOT / "tests" / "data" / "result_v1.json").read_text())["extras"]["qcpdft"]["orbitals"]
    assert extras(WATER, {"initial_orbitals": stored, "active_indices": [5, 6]})["active_orbitals"] == 2
    grown = {"active_indices": [4, 5, 6, 7, 8]}
    assert (
        "Run it once with 'return_orbitals'" in attempt(WATER, grown | {"initial_orbitals": stored}).error.error_message
    )
    again = extras(WATER, {"initial_orbitals": stored, "return_orbitals": True})["orbitals"]
    assert extras(WATER, grown | {"initial_orbitals": again})["active_orbitals"] == 5


def test_an_optimization_follows_the_edited_solution():
    task = atomic_input(WATER, {"initial_orbitals": saved_water(), "active_indices": [3, 4, 5, 6, 7, 8]}, "casscf")
    result = qcpdft.optimize(task, task_config=CONFIG)
    first, *later = (step.extras["qcpdft"] for step in result.trajectory)
    assert first["orbital_source"] == "given"
    assert {(step["orbital_source"], step["active_orbitals"]) for step in later} == {("followed", 6)}
