"""A search says when jumps of the energy have spoilt it."""

import numpy as np
import pytest
from helpers import CONFIG, WATER, atomic_input, cas, distorted
from qcengine.exceptions import ConvergenceError

import qcpdft
from qcpdft.procedures.roughness import largest_jump, roughness_warnings
from qcpdft.procedures.task import read_task

BONDS = "$freeze\ndistance 1 2\ndistance 1 3"


def task(method, multistate="linear", **keywords):
    keywords = cas(4, 4, states=3, root=1, multistate=multistate, grid="coarse", **keywords)
    return atomic_input(distorted(WATER), keywords, method)


@pytest.mark.parametrize("jump", [0, 5e-6])
def test_a_jump_is_told_from_anharmonicity(jump):
    """The Morse curve of N₂, with both atoms moving."""
    stretches = np.array([-0.027, -0.002, 0.001, 0.026])
    decay = np.exp(-1.42 * stretches)
    energies = 0.364 * (1 - decay) ** 2 + jump * (stretches > 0)
    slopes = 2 * 0.364 * 1.42 * (1 - decay) * decay
    found = largest_jump(np.outer(stretches, [-0.5, 0.5]), energies, np.outer(slopes, [-1, 1]))
    assert found == pytest.approx(jump, abs=1e-7)


@pytest.mark.parametrize("on_seam", [False, True])
def test_mc23_is_rough_and_the_advice_works(on_seam):
    def warnings(multistate):
        calculation = read_task(task("MC23", multistate, gradient_roots=[0, 1]), CONFIG).calculation
        moves = 0.004 * np.random.default_rng(0).standard_normal((6, 3, 3))
        steps = [calculation.run("gradient", calculation.molecule.geometry + move) for move in moves]
        return roughness_warnings(calculation, steps, steps[0], on_seam)

    (warning,) = warnings("linear")
    assert ("'compressed'" in warning.message, "ftPBE" in warning.message) == (True, False)
    assert warnings("compressed") == []


@pytest.fixture
def jumping(monkeypatch):
    """Which jumps a real search meets depends on rounding."""
    monkeypatch.setattr("qcpdft.procedures.roughness.largest_jump", lambda *_: 4e-6)


@pytest.mark.usefixtures("jumping")
def test_results_and_failures_say_so():
    job = atomic_input(WATER, cas(2, 1, grid="coarse"), "tPBE", "STO-3G")
    options = {"converge": "GAU_LOOSE", "task_config": CONFIG}
    points = qcpdft.scan(job, "$scan\nangle 2 1 3 104 106 2", **options)
    for result in (qcpdft.optimize(job, constraints=BONDS, **options), *points):
        for extras in (result.extras["qcpdft"], result.trajectory[-1].extras["qcpdft"]):
            assert extras["warning_kinds"] == ["rough_surface"]
    with pytest.raises(ConvergenceError, match=r"rough_surface.*4e-06.*ftPBE"):
        qcpdft.optimize(job, max_steps=1, **options)
