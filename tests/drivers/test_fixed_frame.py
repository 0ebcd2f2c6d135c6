"""Among point charges a molecule cannot be moved freely: following, Hessians and optimizations."""

import numpy as np
import pytest
from helpers import CONFIG, WATER, at, atomic_input, cas, compute, diatomic, extras, random_direction, slope, turned

import qcpdft

CHARGES = np.array([[0.3, 0.2, -5.0, 0.5], [1.0, 4.0, 4.0, -0.3]])


def task(mol, keywords):
    return atomic_input(mol, keywords, "casscf", "STO-3G")


def test_charges_that_move_a_little_are_followed_and_a_molecule_that_moves_far_is_not():
    def source(mol, charges):
        return extras(mol, cas(2, 2, point_charges=charges.tolist()), basis="STO-3G")["orbital_source"]

    assert source(WATER, CHARGES) == "selection"
    assert source(WATER, np.vstack([CHARGES + 0.02, [0, 30, 0, 0.1]])) == "followed"
    assert source(WATER, 10 * CHARGES[:1] * [0.1, 0.1, 0.06, 1]) == "selection"
    assert source(at(WATER, WATER.geometry + np.array([3, 0, 0])), CHARGES) == "selection"


def test_the_hessian_has_every_mode():
    keywords, mol = cas(2, 2, point_charges=CHARGES.tolist()), turned(diatomic("Li", "H", 1.6))
    result = qcpdft.frequencies(task(mol, keywords), task_config=CONFIG)
    direction = random_direction((2, 3)).round(4)
    expected = slope(
        lambda t: compute(at(mol, mol.geometry + t * direction), keywords, "casscf", "STO-3G").return_result
    )
    assert result.return_result @ direction.ravel() == pytest.approx(expected.ravel(), abs=1e-5)
    assert np.abs(result.return_result.reshape(6, 2, 3).sum(axis=1)).max() > 1e-4
    found = result.extras["vibrations"]
    assert len(found["wavenumbers"]) == 6
    assert (found["entropies"]["translation"], found["entropies"]["rotation"]) == (0, 0)


def test_an_optimization_turns_the_molecule_in_the_field():
    """Between two distant charges, with one atom pinned, the dipole lines up with the field."""
    field = cas(2, 2, point_charges=[[0, 0, 30, 5.0], [0, 0, -30, -5.0]])
    start = at(diatomic("Li", "H", 1.5), [[0, 0, 0], [2.0, 1.0, 1.8]])
    result = qcpdft.optimize(task(start, field), constraints="$freeze\nxyz 1", task_config=CONFIG)
    lithium, hydrogen = result.final_molecule.geometry
    assert np.abs(lithium).max() < 1e-2
    assert hydrogen[2] / np.linalg.norm(hydrogen) > 0.999
