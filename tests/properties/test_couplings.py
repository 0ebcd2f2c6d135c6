"""Several gradients and couplings from one reference: against differences, and against published numbers."""

import json
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
from helpers import (
    AMINO,
    FORMALDEHYDE,
    at,
    cas,
    compute,
    diatomic,
    distorted,
    molecule,
    random_direction,
    rotation,
    turned,
)
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto
from scipy.stats import ortho_group

from qcpdft.casscf.roots import continuous_signs
from qcpdft.restart.following import MEMORY

LINEAR, COMPRESSED, FITTED = {"multistate": "linear"}, {"multistate": "compressed"}, {"density_fitting": True}
THREE = cas(4, 3, active_selection="frontier", states=3)
DOUBLETS = cas(5, 4, active_selection="frontier", states=2)
MIXED = cas(4, 3, active_selection="frontier", state_groups=[{"multiplicity": 3}, {"multiplicity": 1, "states": 2}])


@pytest.fixture
def run(monkeypatch):
    """It returns a job's extras and its solution."""
    solutions, remember = [], MEMORY.remember
    monkeypatch.setattr(MEMORY, "remember", lambda *entry: (solutions.append(entry[1]), remember(*entry)))
    return lambda *arguments, **options: (compute(*arguments, **options).extras["qcpdft"], solutions[-1])


def overlaps(first, second):
    """⟨I|J⟩ among the states of the last group at two geometries, determinant by determinant."""
    group, core = first.states.space.blocks[-1], list(range(first.core_count))
    functions = group.space.csfs
    s = first.occupied.T @ gto.intor_cross("int1e_ovlp", first.mol, second.mol) @ second.occupied
    minors = []
    for strings in (functions.alpha, functions.beta):
        filled = [core + list(len(core) + np.flatnonzero(row)) for row in strings.occupations]
        minors.append(np.linalg.det([[s[np.ix_(a, b)] for b in filled] for a in filled]))
    bra, ket = (
        [functions.to_determinants(c) for c in each.states.ci[group.states, group.columns]] for each in (first, second)
    )
    return np.einsum("iab,ac,bd,jcd->ij", bra, *minors, ket)


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (FORMALDEHYDE, "casscf", THREE),
        (FORMALDEHYDE, "ftPBE", THREE | LINEAR),
        (FORMALDEHYDE, "ftPBE0", THREE | COMPRESSED | FITTED),
        (AMINO, "ftPBE0", DOUBLETS | LINEAR | FITTED),
        (AMINO, "ftBLYP", DOUBLETS | COMPRESSED),
        (FORMALDEHYDE, "casscf", MIXED | FITTED),
        (FORMALDEHYDE, "ftPBE", MIXED | LINEAR | {"weights": [0.5, 0.25, 0.25]}),
        (FORMALDEHYDE, "ftLSDA", MIXED | COMPRESSED),
    ],
)
def test_gradients_and_couplings_match_differences(mol, method, keywords, run, record_property):
    """Only signs that stay continuous let the overlaps be differenced."""
    count, first = keywords.get("states", 3), int("state_groups" in keywords)
    roots, pairs = list(range(count))[::-1], [(count - 1, first), *combinations(range(first, count), 2)]
    mol, step, direction = distorted(mol), 2e-4, random_direction(mol.geometry.shape).round(4)
    keywords = keywords | {"convergence": 1e-11, "gradient_roots": []}
    centre, here = run(mol, keywords | {"gradient_roots": roots, "couplings": pairs}, method)
    (ahead, there), (behind, back) = (
        run(at(mol, mol.geometry + t * direction), keywords, method) for t in (step, -step)
    )
    slopes = np.subtract(ahead["state_energies"], behind["state_energies"]) / (2 * step)
    assert np.abs(slopes).min() > 1e-4
    assert np.tensordot(centre["state_gradients"], direction) == pytest.approx(slopes[roots], abs=3e-7)

    numerical = (overlaps(here, there) - overlaps(here, back)) / (2 * step)
    numerical = [numerical[i - first, j - first] for i, j in pairs]
    analytic = [np.vdot(each["full"], direction) for each in centre["couplings"]]
    record_property("error", float(np.abs(np.subtract(analytic, numerical)).max()))
    assert np.abs(numerical).min() > 1e-4
    assert analytic == pytest.approx(numerical, abs=1e-6)
    for (i, j), coupling in zip(pairs, centre["couplings"]):
        gap = centre["state_energies"][j] - centre["state_energies"][i]
        assert coupling["states"] == [i, j]
        assert coupling["interstate"] == pytest.approx(gap * np.array(coupling["translation_free"]), abs=1e-12)
        assert np.abs(np.sum(coupling["translation_free"], axis=0)).max() < 1e-8


@pytest.mark.parametrize(
    ("mol", "basis", "method", "keywords", "full", "translation_free"),
    [
        (diatomic("Li", "H", 1.5), "STO-3G", "casscf", {}, [0.183701729, -0.069146206], 0.091484254),
        (diatomic("Li", "H", 1.5), "STO-3G", "ftLDA,VWN3", COMPRESSED, [0.159470494, -0.044914971], None),
        (diatomic("H", "H", 1.3), "6-31G", "casscf", {}, [0.263335709, 0.263335709], None),
    ],
)
def test_couplings_of_openmolcas(mol, basis, method, keywords, full, translation_free):
    """As recorded in PySCF's tests."""
    keywords = cas(2, 2, states=2, couplings=[[0, 1]], grid="fine", active_selection="frontier") | keywords
    [coupling] = compute(mol, keywords, method, basis).extras["qcpdft"]["couplings"]
    along = np.array(coupling["full"])[:, 2]
    assert along * np.sign(along[0]) == pytest.approx(full, abs=1e-5)
    if translation_free:
        assert np.abs(coupling["translation_free"])[:, 2] == pytest.approx(translation_free, abs=1e-5)


def test_compressed_energies_of_openmolcas():
    keywords = cas(2, 2, states=2, grid=[100, 590], grid_pruning=False, active_selection="frontier") | COMPRESSED
    result = compute(diatomic("Li", "H", 2.5), keywords, "ftPBE", "STO-3G", "energy")
    assert result.extras["qcpdft"]["state_energies"] == pytest.approx([-7.83953187, -7.75506453], abs=5e-6)
    assert result.extras["qcvars"]["CMS-PDFT TOTAL ENERGY"] == result.return_result


def trihydrogen(radius, angle):
    """One atom circles the place that would make the triangle equilateral, where the two doublets meet."""
    x, y = radius * np.cos(angle), 0.6 * np.sqrt(3) + radius * np.sin(angle)
    return molecule(f"H -0.6 0 0; H 0.6 0 0; H {x:.10f} {y:.10f} 0", multiplicity=2)


@pytest.mark.parametrize(("method", "keywords"), [("casscf", {}), ("tPBE", LINEAR)])
def test_the_coupling_round_an_intersection_adds_up_to_pi(method, keywords, record_property):
    """The root changes on the way, as it does at a hop."""
    keywords, count, total = cas(3, 3, states=2, couplings=[[0, 1]]) | keywords, 12, 0.0
    for k, angle in enumerate(2 * np.pi * np.arange(count) / count):
        extras = compute(trihydrogen(0.05, angle), keywords | {"root": k % 2}, method).extras["qcpdft"]
        tangent = (trihydrogen(0.05, angle + np.pi / 2).geometry - trihydrogen(0, 0).geometry) * 2 * np.pi / count
        total += np.vdot(extras["couplings"][0]["translation_free"], tangent)
        assert (extras["root"], extras["warnings"]) == (k % 2, [])
    record_property("integral", abs(total))
    assert abs(total) == pytest.approx(np.pi, abs=0.01)


@pytest.mark.parametrize(("mol", "keywords"), [(FORMALDEHYDE, MIXED), (AMINO, DOUBLETS | {"states": 3})])
def test_given_orbitals_hand_on_the_signs(mol, keywords):
    """A sign that is turned in the saved states is turned in the coupling, so it cannot agree by chance."""
    keywords = keywords | {"couplings": [[1, 2]], "follow_orbitals": False, "return_orbitals": True}
    first = compute(distorted(mol), keywords, "casscf").extras["qcpdft"]
    saved, expected = json.loads(json.dumps(first["orbitals"])), np.array(first["couplings"][0]["full"]) @ rotation(5).T
    for sign in (1, -1):
        later = compute(turned(distorted(mol), 5, noise=0.003), keywords | {"initial_orbitals": saved}, "casscf")
        coupling = later.extras["qcpdft"]["couplings"][0]["full"]
        assert np.vdot(coupling, expected) / np.vdot(expected, expected) == pytest.approx(sign, abs=0.1)
        for determinant in saved["states"]["determinants"][2]:
            determinant[2] *= -1


def test_at_the_intersection_the_interstate_coupling_is_finite():
    keywords = cas(3, 3, states=2, couplings=[[0, 1]], gradient_roots=[0, 1])
    extras = compute(trihydrogen(0, 0), keywords, "casscf").extras["qcpdft"]
    half_difference, interstate = np.subtract(*extras["state_gradients"]) / 2, extras["couplings"][0]["interstate"]
    assert np.linalg.norm(interstate) == pytest.approx(np.linalg.norm(half_difference), rel=1e-5)  # a round cone
    assert np.linalg.norm(interstate) > 0.01
    assert ["degenerate" in warning for warning in extras["warnings"]] == [True]


def test_more_derivatives_than_fit_in_one_pass():
    mol, pairs = distorted(diatomic("Li", "H", 1.7)), list(combinations(range(4), 2))
    keywords = cas(2, 3, states=4, root=3, active_selection="frontier") | LINEAR
    many = compute(mol, keywords | {"gradient_roots": [0, 1, 2], "couplings": pairs}, basis="STO-3G")
    few = compute(mol, keywords | {"couplings": pairs[-1:]}, basis="STO-3G")
    assert many.return_result == pytest.approx(few.return_result, abs=1e-7)
    last = [np.array(each.extras["qcpdft"]["couplings"][-1]["full"]) for each in (many, few)]
    assert np.abs(last[0]).max() > 1e-3
    assert last[0] == pytest.approx(last[1], abs=1e-5)


def test_symmetry_changes_no_coupling():
    mol = diatomic("Li", "H", 2.0)
    keywords = cas(2, 2, states=2, couplings=[[0, 1]], active_selection="frontier") | COMPRESSED
    plain, symmetric = (
        np.array(compute(mol, keywords | {"symmetry": use}).extras["qcpdft"]["couplings"][0]["full"])
        for use in (False, True)
    )
    assert symmetric == pytest.approx(np.sign(np.vdot(plain, symmetric)) * plain, abs=1e-6)


@given(st.integers(2, 6), st.integers(0, 999))
def test_signs_make_a_proper_rotation_and_undo_any_flips(count, seed):
    random = np.random.default_rng(seed)
    flips, generator = random.choice([-1.0, 1.0], count), 0.1 * random.standard_normal((count, count))
    assert np.array_equal(continuous_signs(flips[:, None] * scipy.linalg.expm(generator - generator.T)), flips)
    anything = ortho_group.rvs(count, random_state=seed)
    assert np.linalg.det(continuous_signs(anything)[:, None] * anything) == pytest.approx(1.0)
