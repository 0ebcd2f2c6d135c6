"""Derivatives that the grid spoils say so, with the size of the error, and sound ones say nothing."""

import re

import numpy as np
import pytest
from helpers import FORMALDEHYDE, WATER, attempt, cas, compute, diatomic, distorted, molecule

from qcpdft.drivers import differences, single_point
from qcpdft.drivers.memory import Plan
from qcpdft.ontop.grid import Grid

DEBYE = 2.541746
AMMONIA = molecule("N 0 0 0; H 0 0.94 0.38; H 0.814 -0.47 0.38; H -0.814 -0.47 0.38")
LITHIUM_HYDRIDE = diatomic("Li", "H", 2.2)
EXCITED = cas(2, 2, active_selection="frontier", states=2, root=1)
LINEAR = {"multistate": "linear"}
THREE_STATES = cas(4, 4, states=3, root=1, grid=[20, 50], **LINEAR)


def messages(result, kind):
    found = result.extras["qcpdft"]
    return [message for each, message in zip(found["warning_kinds"], found["warnings"]) if each == kind]


def number(message, unit):
    return float(re.search(rf"(\S+) {unit}\b", message)[1])


def test_a_diffuse_state_gets_the_size_of_its_error_and_advice_that_works():
    """On 200 × 1454 points, the dipole of the full translation is 1.30 D."""
    result = compute(AMMONIA, EXCITED | LINEAR, "ftPBE", "6-31++G")
    [message] = messages(result, "grid_too_coarse")
    error = abs(DEBYE * np.linalg.norm(result.extras["qcpdft"]["dipole"]) - 1.30)
    assert error / 2 < number(message, "D") < 5 * error
    assert "Use tPBE" in message
    coarse, fine = (
        compute(AMMONIA, EXCITED | LINEAR | {"grid": grid}, "tPBE", "6-31++G", "properties").extras["qcpdft"]
        for grid in ("coarse", "fine")
    )
    assert coarse["dipole"] == pytest.approx(fine["dipole"], abs=0.005 / DEBYE)
    assert "grid_too_coarse" not in coarse["warning_kinds"]


@pytest.mark.parametrize("keywords", [{}, {"multistate": "compressed"}, LINEAR | {"symmetry": True}])
def test_every_method_is_checked(keywords):
    assert messages(compute(LITHIUM_HYDRIDE, EXCITED | keywords, "ftPBE", driver="properties"), "grid_too_coarse")


def test_every_grid_of_the_check_keeps_to_the_memory_plan(monkeypatch):
    block_points, points = {}, Grid.points

    def recording(grid, block):
        block_points[grid.size] = grid.block_points
        return points(grid, block)

    monkeypatch.setattr(Grid, "points", recording)
    monkeypatch.setattr(single_point, "plan_memory", lambda *_: Plan(store_budget=10**8, block_points=300))
    compute(LITHIUM_HYDRIDE, EXCITED, "ftPBE", driver="properties")
    assert list(block_points.values()) == [300] * 4  # the job's grid, the screening grid and two others


def test_valence_states_pass_and_most_are_spared_the_other_grids():
    checked = compute(WATER, EXCITED | LINEAR, "ftPBE")
    spared = compute(FORMALDEHYDE, cas(4, 3, active_selection="frontier", states=2, root=1, **LINEAR), "ftPBE")
    assert ["On other grids" in result.stdout for result in (checked, spared)] == [True, False]
    assert messages(checked, "grid_too_coarse") == []


def test_a_numerical_gradient_across_jumps_gets_the_size_of_its_error():
    mol, keywords = distorted(WATER), THREE_STATES
    numerical = compute(mol, keywords | {"gradient_method": "numerical"}, "tPBE0")
    miss = np.abs(numerical.return_result - compute(mol, keywords, "tPBE0").return_result).max()
    [message] = messages(numerical, "rough_surface")
    assert miss / 2 < number(message, "hartree") < 2 * miss
    assert "Use ftPBE0, or multistate 'compressed'" in message


@pytest.mark.parametrize(("method", "multistate"), [("ftPBE0", "linear"), ("MC23", "compressed")])
def test_the_advice_gives_a_smooth_energy(method, multistate):
    mol, keywords = distorted(WATER), THREE_STATES | {"multistate": multistate}
    numerical = compute(mol, keywords | {"gradient_method": "numerical"}, method)
    assert numerical.return_result == pytest.approx(compute(mol, keywords, method).return_result, abs=5e-5)
    assert messages(numerical, "rough_surface") == []


def test_a_rough_hessian_is_not_taken_for_a_conical_intersection(monkeypatch):
    """The limit is lowered to between this gradient's jumps, 1e-4, and the CASSCF's curvature, 1e-5."""
    monkeypatch.setattr(differences, "_KINK", 5e-5)
    [message] = messages(compute(distorted(WATER), THREE_STATES, "tPBE0", driver="hessian"), "rough_surface")
    assert "should be equal" in message
    assert "miss the slope" in message


def test_a_real_intersection_of_lpdft_has_no_hessian():
    triangle = molecule("H 0 0 0; H 1.2 0 0; H 0.6 1.03923048 0", multiplicity=2)
    keywords = cas(3, 3, states=2, grid=[20, 50], **LINEAR)
    assert "no Hessian" in attempt(triangle, keywords, "tPBE", "STO-3G", "hessian").error.error_message


def test_a_ground_states_hessian_is_not_called_rough():
    assert messages(compute(WATER, cas(4, 4, symmetry=True), "tPBE", driver="hessian"), "rough_surface") == []
