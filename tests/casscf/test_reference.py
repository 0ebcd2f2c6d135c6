"""The CASSCF step on inputs that trouble other programs."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    FORMALDEHYDE,
    WATER,
    cas,
    compute,
    diatomic,
    extras,
    gradient_error,
    molecule,
    pyscf_mol,
    turned,
)
from pyscf import scf

from qcpdft.casscf.diagnostics import m_diagnostic
from qcpdft.drivers import reference as solve
from qcpdft.scf import hartree_fock as our_scf

FRESH = {"follow_orbitals": False}


def test_one_energy_however_the_molecule_lies_and_runs():
    mol = diatomic("H", "F", 0.92)
    energies = [
        extras(turned(mol, k), cas(4, 4) | FRESH, basis="6-31G*", config={"ncores": 1 + k % 2, "memory": 2})[
            "casscf_energy"
        ]
        for k in range(10)
    ]
    assert np.ptp(energies) < 1e-8


@pytest.mark.parametrize("multiplicity", [1, 3, 5])
def test_oxygen_has_exactly_the_spin_asked_for(multiplicity):
    mol = turned(diatomic("O", "O", 1.2, multiplicity=multiplicity))
    assert extras(mol, cas(8, 6))["s_squared"] == pytest.approx((multiplicity**2 - 1) / 4, abs=1e-10)
    assert gradient_error(mol, cas(8, 6), method="ftPBE") < 1e-6


@pytest.mark.parametrize("keywords", [cas(8, 6), {"active_selection": "auto"}])
def test_singlet_oxygen_is_a_diradical(keywords):
    occupations = np.array(extras(diatomic("O", "O", 1.26), keywords)["natural_occupations"])
    assert np.sum(np.abs(occupations - 1) < 0.1) == 2


def test_tight_convergence_does_not_stall():
    result = extras(diatomic("C", "O", 1.0), cas(10, 8, convergence=1e-8), basis="cc-pVDZ")
    assert result["iterations"]["casscf"] < 25


def test_a_split_degenerate_pair_is_reproducible_and_reported():
    mol = diatomic("B", "H", 1.5)
    keywords = cas(2, 2, active_selection="frontier") | FRESH
    first, again, elsewhere = (compute(m, keywords, basis="STO-3G") for m in (mol, mol, turned(mol)))
    assert first.properties.return_energy == again.properties.return_energy
    assert elsewhere.extras["qcpdft"]["casscf_energy"] == pytest.approx(
        first.extras["qcpdft"]["casscf_energy"], abs=1e-8
    )
    assert "degenerate" in first.extras["qcpdft"]["warnings"][0]


def test_a_saddle_point_is_left_unless_symmetry_or_given_orbitals_hold_it():
    """A pair spread over both O–H bonds is a minimum in C2v only; one bond alone gains more."""
    held = extras(WATER, {"active_electrons": 2, "symmetry": True, "active_irreps": {"B2": 2}, "return_orbitals": True})
    free = compute(WATER, cas(2, 2), "casscf", driver="energy")
    assert free.return_result < held["casscf_energy"] - 1e-3
    for mol in (WATER, turned(WATER, noise=1e-4)):
        given = extras(mol, {"initial_orbitals": held["orbitals"]})
        assert given["casscf_energy"] == pytest.approx(held["casscf_energy"], abs=1e-5)


def test_an_exactly_symmetric_saddle_point_is_left(monkeypatch):
    held = extras(WATER, {"active_electrons": 2, "symmetry": True, "active_irreps": {"B2": 2}, "return_orbitals": True})
    monkeypatch.setattr(solve, "_origin_and_goal", lambda setup, *_: (setup.start.solution.origin, "minimum"))
    result = compute(WATER, {"initial_orbitals": held["orbitals"], "convergence": 1e-4}, "casscf", driver="energy")
    assert "saddle point" in result.stdout
    assert result.return_result < held["casscf_energy"] - 1e-3


@pytest.mark.parametrize(("mol", "keywords"), [(WATER, cas(2, 1)), (AMINO, cas(1, 1))])
@pytest.mark.parametrize("diis_iterations", [30, 1])
def test_either_scf_solver_gives_hartree_fock(mol, keywords, diis_iterations, monkeypatch):
    monkeypatch.setattr(our_scf, "_DIIS_ITERATIONS", diis_iterations)
    result = compute(mol, keywords, "casscf", driver="energy")
    expected = scf.RHF(pyscf_mol(mol)).run(conv_tol=1e-11).e_tot
    assert ("DIIS did not converge" in result.stdout) == (diis_iterations == 1)
    assert -float(result.stdout.partition(" SCF energy -")[2].split()[0]) == pytest.approx(expected, abs=1e-7)
    assert result.return_result == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("symbol", "charge", "multiplicity"),
    [("C", 0, 3), ("C", 0, 1), ("N", 0, 4), ("F", -1, 1), ("Na", 1, 1), ("Be", 0, 1)],
)
def test_atoms_and_ions(symbol, charge, multiplicity):
    result = compute(molecule(f"{symbol} 0.3 0 1", charge, multiplicity), {"active_selection": "auto"}, basis="cc-pVDZ")
    assert result.extras["qcpdft"]["s_squared"] == pytest.approx((multiplicity**2 - 1) / 4, abs=1e-10)
    assert np.abs(result.return_result).max() < 1e-10


def test_m_diagnostic():
    assert m_diagnostic(np.array([1.98, 1.90, 0.11, 0.01]), 2, 2) == pytest.approx(0.105)
    assert m_diagnostic(np.array([1.92, 1.02, 0.06]), 2, 1) == pytest.approx(0.08)
    assert m_diagnostic(np.array([1.0, 1.0]), 2, 0) == 0
    result = extras(FORMALDEHYDE, {"active_selection": "pi"})
    assert result["m_diagnostic"] == pytest.approx(result["natural_occupations"][1])
