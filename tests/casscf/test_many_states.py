"""Averages over many states, and states of zero weight."""

import numpy as np
import pytest
from helpers import attempt, bent, cas, compute, diatomic, distorted, extras, gradient_error

from qcpdft.algebra import eightfold, symmetrized
from qcpdft.ci import direct_sum
from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.parallel.workers import Workers

WATER = distorted(bent("O"))
FRONTIER = cas(4, 4, active_selection="frontier", follow_orbitals=False)
SMALL = {"basis": "STO-3G"}


def groups(counts):
    return {"state_groups": [{"multiplicity": spin, "states": count} for spin, count in counts.items()]}


@pytest.mark.parametrize(("electrons", "irreps"), [((3, 2), (0,) * 5), ((2, 2), (0, 1, 2, 3, 0)), ((2, 1), (0,) * 3)])
def test_dense_matrices_agree_with_the_work_on_single_states(electrons, irreps):
    random = np.random.default_rng(0)
    n = len(irreps)
    space = CompleteSpace(irreps, electrons, 0, Workers())
    higher = CompleteSpace(irreps, (electrons[0] + 1, electrons[1] - 1), max(irreps), Workers())
    bras, kets = random.standard_normal((2, 2, space.size))
    raised = random.standard_normal((3, higher.size))
    operator = space.operator(symmetrized(random.standard_normal((n, n))), eightfold(random.standard_normal((n,) * 4)))
    assert space.matrix(operator) @ kets[0] == pytest.approx(space.sigma((operator, kets[0])))
    summed = space.rdms(bras[0], kets[0]) + space.rdms(bras[1], kets[1])
    assert space.density_rdms(kets.T @ bras).rdm2 == pytest.approx(summed.rdm2)
    assert space.all_rdm1s(space, bras, kets)[:, 1, 0] == pytest.approx(space.rdm1s(space, bras[1], kets[0]))
    assert higher.all_rdm1s(higher, raised, raised)[:, 2, 0] == pytest.approx(higher.rdm1s(higher, *raised[[2, 0]]))
    flipped = space.spin_flip_rdm1(higher, raised[2], kets[1])
    assert space.all_spin_flip_rdm1s(higher, raised, kets)[2, 1] == pytest.approx(flipped)


def test_a_dense_average_has_the_energies_and_gradient_of_davidsons_method(monkeypatch):
    keywords = FRONTIER | groups({1: 13, 3: 15}) | {"multistate": "linear", "convergence": 1e-9}
    dense = compute(WATER, keywords, **SMALL)
    monkeypatch.setattr(direct_sum, "_MANY", 99)
    by_state = compute(WATER, keywords, **SMALL)
    assert dense.return_result == pytest.approx(by_state.return_result, abs=1e-6)
    assert dense.extras["qcpdft"]["state_energies"] == pytest.approx(
        by_state.extras["qcpdft"]["state_energies"], abs=1e-7
    )


def test_four_hundred_states_give_a_short_log_and_a_small_result():
    keywords = cas(7, 7, active_selection="frontier", optimize_orbitals=False) | groups({4: 100, 2: 300})
    result = compute(diatomic("C", "N", 1.17, multiplicity=2), keywords, method="casscf", driver="energy", **SMALL)
    assert len(result.extras["qcpdft"]["state_energies"]) == 400
    assert result.stdout.count("\n") < 300 and len(result.json()) < 500_000


def test_states_of_zero_weight_leave_the_others_alone():
    alone = extras(WATER, FRONTIER)
    beside = extras(WATER, FRONTIER | {"states": 3, "weights": [1, 0, 0], "return_orbitals": True})
    casci = extras(WATER, {"states": 3, "initial_orbitals": beside["orbitals"], "optimize_orbitals": False})
    assert beside["casscf_energy"] == pytest.approx(alone["casscf_energy"], abs=1e-9)
    assert beside["state_energies"] == pytest.approx(casci["state_energies"], abs=1e-9)


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("casscf", {"states": 3, "root": 2}),
        ("tPBE", groups({1: 2, 3: 1}) | {"root": 2}),
        ("ftPBE", {"states": 3, "root": 2, "multistate": "linear"}),
    ],
)
def test_gradients_are_right_with_zero_weights(method, keywords):
    keywords = FRONTIER | keywords | {"weights": [0.5, 0.5, 0]}
    assert gradient_error(WATER, keywords, method=method, **SMALL) < 2e-6


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (cas(8, 8, states=1400), "fewer states"),
        (cas(12, 12, states=600), "Ask for at most 459"),
        (cas(6, 6, states=31, multistate="compressed"), "at most 30 states"),
    ],
)
def test_too_many_states_are_refused_before_any_work(keywords, words):
    assert words in attempt(diatomic("N", "N", 1.1), keywords, driver="energy").error.error_message
