"""CASCI, held orbitals, and several functionals from one reference."""

import numpy as np
import pytest
from helpers import AMINO, FORMALDEHYDE, WATER, at, attempt, cas, compute, distorted, extras, gradient_error, pyscf_mol
from pyscf import mcpdft, mcscf, scf

from qcpdft.restart.following import MEMORY

CASCI = {"optimize_orbitals": False, "active_selection": "frontier"}


def field_of(mol):
    return scf.RHF(pyscf_mol(mol)).run(conv_tol=1e-13, conv_tol_grad=1e-9)


@pytest.mark.parametrize(("mol", "electrons"), [(FORMALDEHYDE, 4), (AMINO, 5)], ids=["RHF", "ROHF"])
def test_casci_matches_pyscf(mol, electrons):
    mol = distorted(mol)
    peer = mcscf.CASCI(field_of(mol), 5, electrons).fix_spin_(ss=0.75 * (electrons % 2))
    peer.fcisolver.nroots = 2
    found = extras(mol, cas(electrons, 5, states=2) | CASCI)
    assert found["state_energies"] == pytest.approx(peer.run().e_tot, abs=1e-7)
    assert found["iterations"]["casscf"] == 0


def test_casci_pdft_matches_pyscf():
    mol = distorted(WATER)
    peer = mcpdft.CASCI(field_of(mol), "tPBE", 4, 4, grids_level=5).run()
    ours = compute(mol, cas(4, 4, grid="ultrafine") | CASCI, driver="energy")
    assert ours.return_result == pytest.approx(peer.e_tot, abs=2e-6)


@pytest.mark.parametrize("more", [{}, {"solvent": "water"}, {"density_fitting": True, "symmetry": True}])
def test_casci_in_converged_orbitals_is_the_casscf(more):
    first = extras(WATER, cas(4, 4, return_orbitals=True) | more)
    again = extras(WATER, {"initial_orbitals": first["orbitals"], "optimize_orbitals": False} | more)
    assert again["casscf_energy"] == pytest.approx(first["casscf_energy"], abs=1e-9)


def test_a_casci_follows_no_earlier_solution():
    moved = at(WATER, 1.02 * WATER.geometry)
    alone = extras(moved, cas(4, 4) | CASCI)
    MEMORY.clear()
    extras(WATER, cas(4, 4) | CASCI)
    assert extras(moved, cas(4, 4) | CASCI)["casscf_energy"] == pytest.approx(alone["casscf_energy"], abs=1e-9)


@pytest.mark.parametrize("driver", ["gradient", "hessian", "properties"])
def test_a_casci_refuses_derivatives(driver):
    error = attempt(WATER, cas(4, 4) | CASCI, driver=driver).error
    assert (error.error_type, "energies only" in error.error_message) == ("input_error", True)


def test_held_orbitals_keep_their_character_and_an_exact_gradient():
    """Left alone, water's (2,2) moves into one of its two bonds."""
    free = extras(WATER, cas(2, 2))
    held = extras(WATER, cas(2, 2, hold_orbitals=True))
    assert (free["warning_kinds"], held["warning_kinds"]) == (["symmetry_broken"], [])
    assert held["casscf_energy"] > free["casscf_energy"] + 1e-3
    assert held["active_overlap"] > 0.95
    MEMORY.clear()
    assert gradient_error(distorted(WATER), cas(2, 2, hold_orbitals=True)) < 1e-6


def test_saved_orbitals_stay_held():
    held = extras(WATER, cas(2, 2, hold_orbitals=True, return_orbitals=True))
    again = extras(WATER, {"initial_orbitals": held["orbitals"]})
    assert (again["casscf_energy"], again["warnings"]) == (pytest.approx(held["casscf_energy"], abs=1e-9), [])


@pytest.mark.parametrize("states", [{}, {"states": 2}, {"states": 2, "multistate": "linear"}])
def test_extra_methods_are_those_of_separate_jobs(states):
    mol, keywords = distorted(WATER), cas(4, 4) | states
    result = compute(mol, keywords | {"extra_methods": ["ftPBE", "MC23", "casscf"]})
    found = result.extras["qcpdft"]
    for name in ("ftPBE", "MC23"):
        alone = compute(mol, keywords, name, driver="energy")
        expected = alone.extras["qcpdft"].get("state_energies", [alone.return_result])
        assert found["method_energies"][name] == pytest.approx(expected, abs=1e-7)
    assert found["method_energies"]["casscf"] == found.get("casscf_state_energies", [found["casscf_energy"]])
    assert np.abs(result.return_result - compute(mol, keywords).return_result).max() < 1e-6


def test_an_unknown_extra_method_is_refused():
    error = attempt(WATER, cas(2, 2, extra_methods=["tPBEE"])).error
    assert (error.error_type, "extra_methods" in error.error_message) == ("input_error", True)
