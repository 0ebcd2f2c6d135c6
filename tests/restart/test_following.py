"""Orbitals are followed from geometry to geometry, and only within one system."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import (
    AMINO,
    FORMALDEHYDE,
    ROOT,
    WATER,
    at,
    attempt,
    bent,
    cas,
    compute,
    diatomic,
    distorted,
    ethene,
    extras,
    molecule,
    optimize,
    turned,
)

from qcpdft.casscf.solution import Origin, Solution
from qcpdft.restart.following import Memory
from qcpdft.schema.reading.molecule import read_molecule


def test_pi_stays_pi_through_an_optimization():
    start = molecule("C 0 0 0; O 0 0 1.40; H 0 0.94 -0.58; H 0 -0.94 -0.58")
    last = optimize(start, cas(2, 2, active_selection="pi")).trajectory[-1]
    fresh = extras(last.molecule, {"active_selection": "pi", "symmetry": "cs"})
    assert fresh["natural_irreps"] == ['A"', 'A"']
    assert last.extras["qcpdft"]["casscf_energy"] == pytest.approx(fresh["casscf_energy"], abs=1e-7)


def test_twisting_ethene_there_and_back():
    angles = np.arange(0, 91, 15)
    there = [compute(ethene(angle), cas(2, 2), driver="energy").return_result for angle in angles]
    # Another cap on iterations makes another system, so the way back starts afresh at 90°.
    back = [compute(ethene(a), cas(2, 2, max_iterations=99), driver="energy").return_result for a in angles[::-1]]
    assert back[::-1] == pytest.approx(there, abs=1e-7)
    assert np.all(np.diff(there) > 0)
    assert np.abs(np.diff(there, 3)).max() < 0.03


def test_no_orbitals_leak_between_systems_or_threads():
    systems = [(WATER, cas(4, 4)), (WATER, cas(2, 2)), (bent("O", 1, 2), cas(5, 5)), (AMINO, cas(5, 5))]
    jobs = [(at(mol, mol.geometry * scale), keywords) for scale in (1.0, 1.02, 1.04) for mol, keywords in systems]
    alone = [extras(mol, keywords | {"follow_orbitals": False})["casscf_energy"] for mol, keywords in jobs]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda job: extras(*job), jobs))
    assert [result["casscf_energy"] for result in together] == pytest.approx(alone, abs=1e-8)
    assert [result["orbital_source"] for result in together] == ["selection"] * 4 + ["followed"] * 8


def test_rigid_motion_costs_nothing():
    mol = distorted(FORMALDEHYDE)
    first = compute(mol, cas(2, 2), basis="cc-pVDZ").extras["qcpdft"]
    second = compute(turned(mol), cas(2, 2), basis="cc-pVDZ").extras["qcpdft"]
    assert (second["orbital_source"], second["iterations"]["scf"]) == ("followed", 0)
    assert second["active_overlap"] == pytest.approx(1, abs=1e-9)
    assert second["iterations"]["casscf"] <= 1
    assert second["iterations"]["response"] < first["iterations"]["response"]


@pytest.mark.parametrize(
    ("mol", "keywords", "basis"),
    [
        (at(WATER, 2 * WATER.geometry), cas(4, 4), "6-31G"),
        (WATER, cas(4, 4), "STO-3G"),
        (bent("O", 0, 3), cas(4, 4), "6-31G"),
        (WATER, cas(4, 4, density_fitting=True), "6-31G"),
        (WATER, cas(4, 4, follow_orbitals=False), "6-31G"),
    ],
)
def test_what_is_not_followed(mol, keywords, basis):
    extras(WATER, cas(4, 4))
    assert extras(mol, keywords, basis=basis)["orbital_source"] == "selection"


def test_auto_keeps_its_size():
    keywords = {"active_selection": "auto"}
    steps = optimize(diatomic("N", "N", 1.7), keywords).trajectory
    sizes = {step.extras["qcpdft"]["active_orbitals"] for step in steps}
    assert len(sizes) == 1
    assert extras(steps[-1].molecule, keywords | {"follow_orbitals": False})["active_orbitals"] not in sizes


def test_pi_is_followed_to_where_it_would_find_nothing():
    stretched, bound = (molecule(f"O 0 0 0; H 0 0.93 -0.24; H 0 0 {length}") for length in (1.34, 1.2))
    extras(stretched, {"active_selection": "pi"})
    assert extras(bound, {"active_selection": "pi"})["orbital_source"] == "followed"


def test_a_change_of_character_is_reported():
    result = extras(WATER, cas(2, 2, active_selection="frontier"))
    assert result["active_overlap"] < 0.7
    assert "changed character" in result["warnings"][0]


def test_memory_is_bounded():
    mol = read_molecule(WATER, "STO-3G")[0]
    memory, solution = Memory(entries=10, nbytes=3 * 7 * 5 * 8), Solution(mol, np.zeros((7, 5)), 4, Origin("C1", "A"))
    for system in range(5):
        memory.remember(system, solution)
    assert [memory.nearest(system, mol) is not None for system in range(5)] == [False, False, True, True, True]


@pytest.mark.parametrize("multistate", [{}, {"multistate": "linear"}])
def test_a_state_is_followed_through_a_crossing(multistate):
    """The two lowest states of NH₂ swap places when the angle closes far enough."""
    keywords = cas(5, 3, active_ao_labels=["N 2p"], states=2, root=1) | multistate
    path = [bent("N", multiplicity=2, distance=1.05, angle=angle) for angle in range(100, 45, -10)]
    results = [extras(mol, keywords | {"states": 3}, method="ftPBE") for mol in path]
    assert (results[0]["root"], results[0]["warnings"]) == (1, [])
    assert results[-1]["root"] != 1
    assert any("changed order" in warning for warning in results[-1]["warnings"])


def saved(mol, keywords, **options):
    return json.loads(json.dumps(extras(mol, keywords | {"return_orbitals": True}, **options)["orbitals"]))


def test_saved_orbitals_go_to_another_geometry_and_basis():
    orbitals, target = saved(FORMALDEHYDE, {"active_selection": "pi"}, basis="STO-3G"), distorted(FORMALDEHYDE)
    given = extras(target, {"initial_orbitals": orbitals}, basis="cc-pVDZ")
    assert (given["orbital_source"], given["iterations"]["scf"]) == ("given", 0)
    expected = extras(target, {"active_selection": "pi"}, basis="cc-pVDZ")["casscf_energy"]
    assert given["casscf_energy"] == pytest.approx(expected, abs=1e-9)


def test_saved_orbitals_keep_the_states_irrep():
    first = extras(AMINO, cas(5, 5, symmetry=True, state_irrep="A1", return_orbitals=True))
    again = extras(turned(AMINO), {"initial_orbitals": first["orbitals"], "symmetry": True})
    assert (again["state_irrep"], again["casscf_energy"]) == ("A1", pytest.approx(first["casscf_energy"], abs=1e-8))


def test_orbitals_of_format_version_1_still_open():
    stored = json.loads((ROOT / "tests" / "data" / "result_v1.json").read_text())["extras"]["qcpdft"]
    result = extras(WATER, {"initial_orbitals": stored["orbitals"]}, basis="6-31G*")
    assert result["casscf_energy"] == pytest.approx(stored["casscf_energy"], abs=1e-9)
    assert result["active_overlap"] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    ("mol", "change", "keywords", "words"),
    [
        (AMINO, {}, {}, "same atoms"),
        (bent("O", 1, 2), {}, {"symmetry": True}, "'state_irrep'"),
        (WATER, {"format_version": 2}, {}, "format_version"),
        (WATER, {"active": [[1.0]]}, {}, "damaged"),
        (WATER, {"active": [[0.0] * 13] * 4}, {}, "linearly dependent"),
        (WATER, {}, cas(2, 2), "disagree"),
    ],
)
def test_orbitals_that_do_not_fit(mol, change, keywords, words):
    error = attempt(mol, keywords | {"initial_orbitals": saved(WATER, cas(4, 4)) | change}).error
    assert (error.error_type, words in error.error_message) == ("input_error", True)
