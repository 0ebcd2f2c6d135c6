"""Conical intersections, crossings of two spins, and surface hopping."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIG, ROOT, WATER, atomic_input, bent, cas, extras, measure, molecule, turned
from qcengine.exceptions import ConvergenceError, InputError
from scipy.optimize import minimize_scalar

import qcpdft
from qcpdft.restart.following import MEMORY

H3 = molecule("H 0 0 0; H 1.25 0 0; H 0.5 0.95 0", multiplicity=2)
SPINS = [{"multiplicity": 1, "states": 1}, {"multiplicity": 3, "states": 1}]


def crossing(mol, keywords, method="casscf", basis="6-31G", **options):
    return qcpdft.crossing(atomic_input(mol, keywords, method, basis), task_config=CONFIG, **options)


def sides(mol):
    return [measure(mol, *pair) for pair in ((0, 1), (0, 2), (1, 2))]


def test_ethene_against_openmolcas():
    """The start and the energy are those of OpenMolcas's test 875."""
    start = molecule(
        "C -0.002171 0.088190 -0.422788; C -0.276343 -0.098573 0.986999; H 1.078233 -0.118376 -0.623315; "
        "H -0.048737 1.173250 -0.769635; H -0.491326 -0.603520 -1.092152; H -0.139657 -0.319971 2.041892"
    )
    found = crossing(start, cas(2, 2)).extras["crossing"]
    assert found["energies"] == pytest.approx([-77.858993] * 2, abs=1e-5)


def test_the_seam_of_h3_is_the_equilateral_triangle_and_the_search_goes_on():
    with pytest.raises(ConvergenceError, match="in 2 steps"):
        crossing(turned(H3), cas(3, 3), max_steps=2, checkpoint="saved.json")
    kept = [step["properties"]["return_energy"] for step in json.loads(Path("saved.json").read_text())["steps"]]
    MEMORY.clear()
    result = crossing(turned(H3), cas(3, 3), checkpoint="saved.json")
    assert result.energies[:3] == kept
    assert result.trajectory[3].extras["qcpdft"]["orbital_source"] == "given"

    def on_the_seam(side):
        triangle = molecule(f"H 0 0 0; H {side} 0 0; H {side / 2} {side * 0.75**0.5} 0", multiplicity=2)
        return extras(triangle, cas(3, 3, states=2))["casscf_energy"]

    lowest = minimize_scalar(on_the_seam, bounds=(0.9, 1.8), options={"xatol": 1e-3})
    assert sides(result.final_molecule) == pytest.approx([lowest.x] * 3, abs=3e-3)
    found = result.extras["crossing"]
    assert found["energies"] == pytest.approx([lowest.fun] * 2, abs=1e-5)
    half, coupling = np.ravel(found["gradient_difference"]) / 2, np.ravel(found["interstate_coupling"])
    assert [coupling @ coupling / (half @ half), half @ coupling / (half @ half)] == pytest.approx([1, 0], abs=1e-2)


def test_a_constraint_on_the_seam_of_l_pdft():
    result = crossing(H3, cas(3, 3, multistate="linear"), "ftPBE", constraints="$set\ndistance 1 2 1.2")
    assert sides(result.final_molecule) == pytest.approx([1.2] * 3, abs=2e-3)
    assert result.extras["crossing"]["gap"] < 1e-5


def test_two_spins_of_methylene_cross_in_c2v():
    """Where the seam is lowest, the two gradients are parallel."""
    groups = [SPINS[0] | {"irrep": "A1"}, SPINS[1] | {"irrep": "B1"}]
    result = crossing(bent("C", distance=1.1, angle=100), cas(2, 2, state_groups=groups, symmetry=True), basis="STO-3G")
    found, last = result.extras["crossing"], result.trajectory[-1].extras["qcpdft"]
    assert (found["gap"] < 1e-5, "interstate_coupling" in found, last["point_group"]) == (True, False, "C2v")
    singlet, triplet = np.reshape(last["state_gradients"], (2, -1))
    assert abs(singlet @ triplet) / np.linalg.norm(singlet) / np.linalg.norm(triplet) > 0.999


def test_states_that_meet_only_at_dissociation():
    with pytest.raises(ConvergenceError, match="comes apart"):
        crossing(molecule("H 0 0 0; H 0 0 0.8"), cas(2, 2, state_groups=SPINS), basis="STO-3G")


@pytest.mark.parametrize(
    ("keywords", "roots", "words"),
    [
        ({}, (0, 1), "L-PDFT"),
        ({}, (1, 1), "different"),
        ({"multistate": "linear"}, (0, 2), "neighbours"),
        ({"states": 2, "multistate": "linear"}, (1, 2), "3 states"),
        ({"states": 3, "root": 2}, (0, 1), "root"),
    ],
)
def test_refused(keywords, roots, words):
    with pytest.raises(InputError) as caught:
        crossing(WATER, cas(2, 2) | keywords, "tPBE", roots=roots)
    assert words in caught.value.raw_message


def test_a_trajectory_hops_near_an_intersection_and_keeps_its_energy():
    pytest.importorskip("mudslide")
    example = runpy.run_path(str(ROOT / "examples" / "surface_hopping.py"))
    mol = molecule("H 0 0 0; H 1.12 0 0; H 0.56 0.9 0", multiplicity=2).convert_v(2)
    surfaces = example["Surfaces"](mol, {"method": "casscf", "basis": "6-31G"}, cas(3, 3, states=2))
    sideways = np.array([[0, 0, 0], [0, 0, 0], [1e-3, 0, 0]])  # so as to pass the tip of the cone, and not hit it
    snapshots = example["trajectory"](surfaces, sideways, step=0.03, steps=50, seed=1)
    assert (snapshots[0]["active"], snapshots[-1]["active"]) == (1, 0)
    assert np.ptp([now["energy"] for now in snapshots]) < 1e-4 < 0.05 * snapshots[-1]["kinetic"]
