"""Constrained searches reach distant targets, state what was run, and are accepted again."""

import json

import numpy as np
import pytest
from helpers import CONFIG, WATER, atomic_input, bent, cas, diatomic, measure, molecule
from qcelemental.models import v1
from qcengine.exceptions import ConvergenceError, InputError

import qcpdft
from qcpdft.procedures.calculation import Calculation
from qcpdft.procedures.constraints.reading import read_constraints
from qcpdft.procedures.constraints.text import as_text, point_lines, read_lines
from qcpdft.restart.following import MEMORY

HONO = molecule("N 0 0 0; O 0 0 1.43; O 1.1 0 -0.42; H -0.93 0 1.65")
H2 = diatomic("H", "H", 0.8)
H3 = molecule("H 0 0 0; H 1.27 0 0; H 0.53 0.95 0", 0, 2)


def task(mol, keywords=None, version=1):
    given = atomic_input(mol, keywords or cas(2, 1, active_selection="frontier"), "casscf", "STO-3G")
    return v1.AtomicInput(**given).convert_v(version)


def input_of(result):
    """A result of version 1 holds its input's fields among its own."""
    if hasattr(result, "input_data"):
        return result.input_data
    return v1.OptimizationInput(**result.dict(include={"initial_molecule", "input_specification", "keywords"}))


def test_a_dihedral_is_turned_by_half_a_circle_and_the_search_goes_on(monkeypatch):
    runs, original = [], Calculation.run

    def run(self, *arguments, **keywords):
        runs.append(self)
        if len(runs) == 10:
            raise KeyboardInterrupt
        return original(self, *arguments, **keywords)

    monkeypatch.setattr(Calculation, "run", run)
    options = {"constraints": "$set\ndihedral 3 1 2 4 0", "checkpoint": "cis.json", "task_config": CONFIG}
    with pytest.raises(KeyboardInterrupt):
        qcpdft.optimize(task(HONO), **options)
    MEMORY.clear()
    result = qcpdft.optimize(task(HONO), **options)
    assert result.energies[-1] == pytest.approx(-201.915451, abs=1e-6)
    assert len(runs) == len(result.trajectory) + 1  # none was repeated or wasted


@pytest.mark.parametrize(("start", "angles"), [(104.5, [179, 170]), (155, [155, 180])])
def test_a_scan_reaches_angles_that_are_nearly_or_wholly_straight(start, angles):
    line = "$scan\nangle 2 1 3 {} {} 2".format(*angles)
    points = qcpdft.scan(task(bent("O", angle=start)), line, max_steps=20, task_config=CONFIG)
    assert [measure(point.final_molecule, 1, 0, 2) for point in points] == pytest.approx(angles, abs=0.02)


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("rotation 1-3 1 0 0 0 30 2", [[0], [30]]),
        ("rotation 1-3 0 -1 1 100 200 2", [[100], [200]]),
        ("trans-xz 1-3 0 0.4 0.2 0.6 2", [[0, 0.4], [0.2, 0.6]]),
        ("y 2 0.7 0.9 2", [[0.7], [0.9]]),
        ("centroid_distance 1 2-3 0.55 0.65 2", [[0.55], [0.65]]),
    ],
)
def test_a_scan_reports_the_values_that_were_asked_for(line, values):
    points = qcpdft.scan(task(WATER), f"$scan\n{line}", converge="GAU_LOOSE", task_config=CONFIG)
    assert np.array([point.extras["scan"]["values"] for point in points]) == pytest.approx(np.array(values))


def test_each_point_of_a_scan_is_stated_with_its_own_targets():
    text = "$scan\nzx 2 0 1 2 3 2\nrotation 1-3 1 2 0 0 300 3\n$freeze\ndistance 1 2\n$scan\ntrans-xy 1,3 0 1 2 4 3"
    stated = [read_constraints(WATER, as_text(lines)).targets[0] for lines in point_lines(read_lines(text))]
    assert np.array(stated) == pytest.approx(read_constraints(WATER, text).targets, abs=1e-9)


@pytest.mark.parametrize(
    "lines",
    ["distance 1 2 1 2 100000000", "x 1 0 1 500\ny 1 0 1 500\nangle 2 1 3 90 100 500", "xyz 1 0 0 0 1 1 1 500"],
)
def test_a_huge_scan_is_refused_before_its_points_are_made(lines, monkeypatch):
    monkeypatch.setattr("geometric.prepare.parse_constraints", None)
    with pytest.raises(InputError, match="limit is 10,000"):
        qcpdft.scan(task(WATER), f"$scan\n{lines}")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "constraints", ["$set\nangle 2 1 3 120", {"set": [{"type": "angle", "indices": np.array([1, 0, 2]), "value": 120}]}]
)
def test_a_constrained_result_is_accepted_again(constraints, version):
    first = qcpdft.optimize(task(WATER, version=version), constraints=constraints, task_config=CONFIG)
    for source in (first, input_of(first), json.loads(first.serialize("json"))):
        assert measure(qcpdft.optimize(source, task_config=CONFIG).final_molecule, 1, 0, 2) == pytest.approx(
            120, abs=0.02
        )
    assert measure(qcpdft.optimize(first, constraints="", task_config=CONFIG).final_molecule, 1, 0, 2) < 105


@pytest.mark.parametrize("line", ["angle 2 1 3 110 120 2", "rotation 1-3 1 0 0 20 40 2"])
def test_a_point_of_a_scan_is_accepted_again(line):
    point = qcpdft.scan(task(WATER, version=2), f"$scan\n{line}", task_config=CONFIG)[-1]
    for source in (point, point.input_data):
        again = qcpdft.optimize(source, task_config=CONFIG).final_molecule
        bonds = [mol.geometry[1:] - mol.geometry[0] for mol in (again, point.final_molecule)]
        assert bonds[0] == pytest.approx(bonds[1], abs=3e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_a_crossing_is_accepted_again(version):
    first = qcpdft.crossing(task(H3, cas(3, 3), version), constraints="$set\ndistance 1 2 1.1", task_config=CONFIG)
    assert first.extras["qcpdft"]["warning_kinds"] == []
    for source in (first, input_of(first)):
        assert measure(qcpdft.crossing(source, task_config=CONFIG).final_molecule, 0, 2) == pytest.approx(1.1, abs=1e-3)
    with pytest.raises(InputError, match=r"qcpdft\.crossing"):
        qcpdft.optimize(input_of(first))


def test_a_saddle_search_and_a_path_go_on_from_a_constrained_result():
    start = molecule("H 0 0 -0.95; H 0 0 0; H 0 0 0.95", 0, 2)
    held = qcpdft.optimize(task(start, cas(3, 3), 2), constraints="$freeze\nxyz 1-3", task_config=CONFIG)
    top = qcpdft.optimize(held, saddle=True, task_config=CONFIG)
    assert "constraints" not in top.input_data.specification.keywords
    stated = top.input_data.model_dump()
    stated["specification"]["keywords"] |= {"irc": True, "transition": False, "maxiter": 1}  # as a path states itself
    with pytest.raises(ConvergenceError, match="forward branch"):
        qcpdft.reaction_path(stated, task_config=CONFIG)


def test_numpy_numbers_in_every_argument():
    config = {"ncores": np.int64(1), "memory": np.float32(2)}
    job = atomic_input(H2, cas(np.int32(2), np.int64(2)), "casscf", "STO-3G")
    minimum = qcpdft.optimize(job, saddle=np.False_, max_steps=np.int64(50), task_config=config, return_dict=True)
    assert minimum["keywords"]["maxiter"] == 50
    conditions = {"temperature": np.float32(300), "pressure": np.int64(1), "symmetry_number": np.int64(2)}
    ours, expected = (
        qcpdft.frequencies(minimum, **each, task_config=config, return_dict=True)["extras"]["vibrations"]
        for each in (conditions, {"temperature": 300})
    )
    assert ours["gibbs_free_energy"] == pytest.approx(expected["gibbs_free_energy"], abs=1e-10)
    meeting = qcpdft.crossing(
        task(H3, cas(3, 3)), np.arange(2), constraints="$freeze\ndistance 1 2", task_config=config
    )
    assert meeting.extras["crossing"]["roots"] == [0, 1]
