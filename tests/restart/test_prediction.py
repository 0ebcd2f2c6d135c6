"""Along a path, earlier solutions foretell the next one. That saves iterations and changes no result."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMALDEHYDE, WATER, at, bent, cas, compute, distorted, random_direction, turned
from hypothesis import given
from hypothesis import strategies as st

from qcpdft.casscf.solution import CIStates, Origin, Solution
from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.ci.direct_sum import DirectSum
from qcpdft.drivers import starting
from qcpdft.parallel.workers import Workers
from qcpdft.restart.following import MEMORY, Memory
from qcpdft.restart.prediction import predicted
from qcpdft.restart.transfer import placed
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.molecule import moved
from qcpdft.system.rigid import best_rotation

MOL = read_molecule(distorted(WATER), "STO-3G")[0]
STRETCH = MOL.atom_coords() - MOL.atom_coords().mean(axis=0)


def stretched(t):
    return moved(MOL, MOL.atom_coords() + t * STRETCH)


def model(t, rate=1.0):
    """No real solution, but one whose orbitals and multipliers are linear in the geometry."""
    start, slope = np.random.default_rng(0).standard_normal((2, 2, 7, 6))
    occupied, orbital_change = start + 0.3 * rate * t * slope
    ci = np.array([[np.cos(t), 0, np.sin(t)], [0, 1, 0]])
    states = CIStates(DirectSum((CompleteSpace((0, 0), (1, 1), 0, Workers()),), (2,)), ci, 0)
    return Solution(stretched(t), occupied, 4, Origin("C1", "A"), None, states, (orbital_change, t * ci[::-1]))


def disguised(solution, seed):
    """Turned in space, with its states mixed."""
    mol = moved(MOL, turned(at(WATER, solution.mol.atom_coords()), seed).geometry)
    other = placed(solution, mol, best_rotation(solution.mol.atom_coords(), mol.atom_coords()))
    mixing = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 2)))[0]
    multipliers = other.multipliers[0], mixing @ other.multipliers[1]
    return replace(other, states=replace(other.states, ci=mixing @ other.states.ci), multipliers=multipliers)


@given(st.integers(0, 99), st.floats(0.002, 0.01), st.sampled_from([-1, 1]))
def test_a_linear_path_is_foretold_however_its_solutions_are_turned_and_mixed(seed, t, sign):
    nearest, true = model(0), model(sign * t)
    found = predicted(nearest, [disguised(model(-0.01), seed), nearest], disguised(true, seed + 1).mol, False)
    for part in (lambda s: s.occupied, lambda s: s.states.ci, lambda s: s.multipliers[0], lambda s: s.multipliers[1]):
        assert np.abs(part(found) - part(true)).max() < 0.03 * np.abs(part(nearest) - part(true)).max()


@pytest.mark.parametrize(
    ("other", "t"),
    [
        (model(-0.01, rate=100), 0.0001),  # another solution
        (replace(model(-0.01), origin=Origin("C2v", "A1")), 0.01),
        (model(-0.01), 0.3),  # too far to trust
        (model(0), 0.01),  # no displacement to learn from
    ],
)
def test_what_foretells_nothing(other, t):
    assert predicted(model(0), [model(-0.01)], stretched(0.01), False) is not None
    assert predicted(model(0), [other], stretched(t), False) is None


def test_multipliers_stay_if_an_earlier_solution_has_none():
    nearest = model(0)
    found = predicted(nearest, [replace(model(-0.01), multipliers=None)], stretched(0.01), False)
    assert found.multipliers is nearest.multipliers


def test_redundant_rotations_are_not_handed_on():
    """The two full orbitals of this cation turn into the core at no cost, so no residual would show them."""
    mol, keywords = bent("O", 1, 2), cas(5, 3, symmetry=True)
    compute(mol, keywords)
    system, first, _ = MEMORY._entries[-1]
    orbital_change = first.multipliers[0].copy()
    orbital_change[:, 0] += first.occupied[:, first.core_count + first.states.space.irreps.index(0)]
    MEMORY.remember(system, replace(first, multipliers=(orbital_change, first.multipliers[1])))
    assert compute(mol, keywords).extras["qcpdft"]["iterations"]["response"] <= 1
    assert MEMORY._entries[-1][1].multipliers[0] == pytest.approx(first.multipliers[0], abs=1e-5)


def test_solutions_among_other_charges_are_no_history():
    memory, solution = Memory(), model(0)
    for potential in ([0, 0, 0], [0, 0.5, 0], [1, 1, 1.01]):
        memory.remember("water", solution, np.array(potential))
    assert len(memory.alike("water", np.zeros(3))) == 2


CHARGES = {"point_charges": [[0.4, 4.0, 3.0, 1.0]]}


@pytest.mark.parametrize(
    ("mol", "keywords"),
    [
        (distorted(FORMALDEHYDE), cas(4, 3, states=2, couplings=[[0, 1]], multistate="linear", density_fitting=True)),
        (WATER, cas(4, 4, symmetry=True)),
        (WATER, cas(4, 4) | CHARGES),
    ],
)
def test_a_prediction_saves_products_and_changes_no_result(mol, keywords, monkeypatch):
    direction = mol.geometry if keywords.get("symmetry") else 3 * random_direction(mol.geometry.shape)

    def last_of_path():
        MEMORY.clear()
        return [compute(at(mol, mol.geometry + 0.005 * k * direction), keywords) for k in range(4)][-1]

    foretold = last_of_path()
    monkeypatch.setattr(starting, "predicted", lambda *_: None)
    plain = last_of_path()
    assert foretold.return_result == pytest.approx(plain.return_result, abs=1e-7)
    foretold, plain = foretold.extras["qcpdft"], plain.extras["qcpdft"]
    for count in (lambda done: done["response"], lambda done: done["hessian_products"] - done["response"]):
        assert count(foretold["iterations"]) < count(plain["iterations"])
    assert 1 - foretold["active_overlap"] == pytest.approx(1 - plain["active_overlap"], rel=0.01)
    for ours, theirs in zip(foretold.get("couplings", []), plain.get("couplings", [])):
        assert np.array(ours["full"]) == pytest.approx(np.array(theirs["full"]), abs=1e-5)
