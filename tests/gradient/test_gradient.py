"""Whole gradients and dipoles against finite differences."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    FORMALDEHYDE,
    METHYLENE,
    WATER,
    cas,
    compute,
    diatomic,
    distorted,
    gradient_error,
    molecule,
    pyscf_mol,
    random_direction,
    slope,
    turned,
)

from qcpdft.terms import isolated

AVERAGED = cas(4, 3, active_selection="frontier", states=2, root=1)
UNEQUAL = cas(4, 3, active_selection="frontier", states=3, root=1, weights=[0.2, 0.5, 0.3])
FITTED = {"density_fitting": True}


def tolerance(method):
    """A t functional has a kink, which differences cannot resolve."""
    return 3e-7 if method.startswith(("ft", "casscf")) else 1e-5


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (WATER, "casscf", cas(4, 4)),
        (WATER, "ftPBE", cas(6, 4)),  # one active orbital is nearly full
        (WATER, "tPBE", cas(6, 4)),
        (AMINO, "ftBLYP", cas(5, 5)),
        (METHYLENE, "tLSDA", cas(6, 6)),
        (diatomic("Li", "H", 1.4, multiplicity=3), "tPBE", cas(2, 4)),
        (WATER, "ftPBE", cas(4, 4) | FITTED),
        (AMINO, "ftPBE", cas(5, 5) | FITTED),
        (METHYLENE, "ftLSDA", {"active_selection": "valence", "auxiliary_basis": "def2-universal-jkfit"} | FITTED),
        (AMINO, "ftPBE0", cas(5, 5)),
        (AMINO, "tM06L", cas(5, 5)),
        (WATER, "MC23", cas(4, 4) | FITTED),
        (METHYLENE, "MC25", cas(4, 4)),
        (FORMALDEHYDE, "ftPBE", AVERAGED),
        (FORMALDEHYDE, "casscf", UNEQUAL),
        (FORMALDEHYDE, "ftPBE0", UNEQUAL | FITTED),
        (FORMALDEHYDE, "ftPBE", UNEQUAL | {"weights": [0.33, 0.33, 0.34]}),
        (FORMALDEHYDE, "ftPBE", AVERAGED | {"multistate": "linear"}),
        (AMINO, "ftPBE0", cas(5, 5, states=2, weights=[0.6, 0.4], multistate="linear") | FITTED),
    ],
)
def test_gradient_matches_differences(mol, method, keywords, record_property):
    error = gradient_error(distorted(mol), keywords, method=method)
    record_property("error", float(error))
    assert error < tolerance(method)


@pytest.mark.parametrize("method", ["tPBE", "ftPBE"])
def test_every_component_matches_the_numerical_gradient(method):
    mol = distorted(WATER)
    analytic = compute(mol, cas(4, 4), method).return_result
    numerical = compute(mol, cas(4, 4, gradient_method="numerical"), method).return_result
    assert not np.array_equal(analytic, numerical)
    assert analytic == pytest.approx(numerical, abs=max(tolerance(method), 1e-6))
    assert np.abs(analytic.sum(axis=0)).max() < 1e-10


@pytest.mark.parametrize("fitted", [False, True])
def test_ecp(fitted):
    mol, keywords = turned(diatomic("H", "I", 1.61)), cas(2, 2, density_fitting=fitted)
    properties = compute(mol, keywords, "casscf", "def2-SVP", "energy").properties
    assert properties.calcinfo_nalpha + properties.calcinfo_nbeta == 26
    assert gradient_error(mol, keywords, basis="def2-SVP") < 1e-5


@pytest.mark.parametrize(
    ("atoms", "functions"), [("H 0 0 0; H 0 0 0.8; @O 0 1.0 0.2", 24), ("He 0 0 0; @Xe 0 0 1.2", 55)]
)
def test_ghosts_have_functions_and_no_ecp(atoms, functions):
    mol = turned(molecule(atoms))
    result = compute(mol, cas(2, 2), basis="def2-SVP")
    assert (result.properties.calcinfo_nbasis, result.properties.calcinfo_nalpha) == (functions, 1)
    numerical = compute(mol, cas(2, 2, gradient_method="numerical"), basis="def2-SVP").return_result
    assert np.abs(numerical[-1]).max() > 1e-4
    assert result.return_result == pytest.approx(numerical, abs=1e-5)


@pytest.mark.parametrize("method", ["tPBE", "ftPBE"])
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(
    ("mol", "basis", "keywords"),
    [
        (molecule("H 0 0 0", multiplicity=2), "cc-pVDZ", cas(1, 1)),
        (molecule("He 0 0 0"), "STO-3G", cas(2, 1)),
        (diatomic("H", "H", 1.0, multiplicity=3), "6-31G", cas(2, 2)),
        (diatomic("H", "H", 10), "6-31G", cas(2, 2)),
        (diatomic("H", "H", 0.8), "STO-3G", cas(2, 2)),  # neither core nor virtual orbitals
        (diatomic("Li", "H", 1.6), "STO-3G", cas(2, 5)),  # no virtual orbitals
        (diatomic("H", "H", 1.0, 1, 2), "6-31G", {"active_selection": "auto"}),
    ],
)
def test_degenerate_sizes_are_finite(mol, basis, keywords, fitted, method):
    result = compute(mol, keywords | {"density_fitting": fitted}, method, basis)
    assert result.properties.return_energy == pytest.approx(result.extras["qcpdft"]["casscf_energy"], abs=0.1)
    assert np.abs(result.return_result).max() < 0.5
    assert np.abs(result.return_result.sum(axis=0)).max() < 1e-8


def test_a_broken_bond_has_the_energy_of_the_triplet():
    singlet, triplet = (compute(diatomic("H", "H", 10, 0, m), cas(2, 2), driver="energy").return_result for m in (1, 3))
    assert singlet == pytest.approx(triplet, abs=1e-9)


def test_a_reference_that_turns_freely_about_its_axis():
    assert gradient_error(turned(diatomic("O", "H", 1.1, multiplicity=2)), cas(3, 3), method="ftPBE") < 1e-6


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (WATER, "ftPBE", cas(4, 4)),
        (AMINO, "MC23", cas(5, 5) | FITTED),
        (FORMALDEHYDE, "casscf", UNEQUAL),
        (FORMALDEHYDE, "ftPBE0", AVERAGED | {"multistate": "linear"}),
    ],
)
def test_dipole_matches_a_finite_field(mol, method, keywords, monkeypatch, record_property):
    mol, keywords, direction = distorted(mol), keywords | {"convergence": 1e-10}, random_direction(3)
    result = compute(mol, keywords, method, driver="properties")
    field_free, position = isolated.core_hamiltonian, np.tensordot(direction, pyscf_mol(mol).intor("int1e_r"), 1)

    def energy(field):
        monkeypatch.setattr(isolated, "core_hamiltonian", lambda m: field_free(m) + field * position)
        electronic = compute(mol, keywords, method, driver="energy").return_result
        return electronic - field * mol.atomic_numbers @ mol.geometry @ direction

    dipole = np.dot(result.extras["qcpdft"]["dipole"], direction)
    record_property("error", float(error := abs(dipole + slope(energy, 1e-4))))
    assert abs(dipole) > 0.01
    assert error < 3 * tolerance(method)
    assert result.return_result["dipole"] == result.extras["qcpdft"]["dipole"]
