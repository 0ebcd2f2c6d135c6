"""Orbitals get a chemist's names, in any orientation, for any element and basis."""

import numpy as np
import pytest
import scipy.linalg
from helpers import FORMALDEHYDE, METHYLENE, WATER, cas, compute, diatomic, extras, molecule, rotation, turned
from hypothesis import given
from hypothesis import strategies as st
from pyscf.data import elements

from qcpdft.analysis.axes import ligand_axes
from qcpdft.analysis.labels import Labeller, label_orbitals
from qcpdft.analysis.populations import populations
from qcpdft.analysis.skeleton import skeleton
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.molecule import build_mol

SQUARE = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]]
CUPRATE = molecule("Cu 0 0 0; F 1.9 0 0; F -1.9 0 0; F 0 1.9 0; F 0 -1.9 0", -2, 2)


def built(symbols, geometry, basis, real=None, cartesian=False):
    shells = [orbital_basis(basis, symbol) for symbol in symbols]
    return build_mol(symbols, real or [True] * len(symbols), np.array(geometry, float), shells, cartesian)


def names(labels):
    return [label.partition("(")[0] for label in labels]


@pytest.mark.parametrize(
    ("mol", "keywords", "expected"),
    [
        (diatomic("N", "N", 1.1), cas(6, 6), ["σ", "π", "π", "π*", "π*", "σ*"]),
        (diatomic("N", "N", 2.2), {"active_ao_labels": ["N 2p"]}, ["σ", "π", "π", "π*", "π*", "σ*"]),
        (diatomic("O", "O", 1.2, 0, 3), {"active_ao_labels": ["O 2p"]}, ["σ", "π", "π", "π*", "π*", "σ*"]),
        (WATER, {"active_selection": "valence"}, ["n", "n", "σ", "σ", "σ*", "σ*"]),
        (METHYLENE, cas(2, 2), ["n", "2p"]),
        (molecule("Be 0 0 0"), cas(2, 4), ["2s", "2p_x", "2p_y", "2p_z"]),
        (molecule("Sc 0 0 0", 1, 3), cas(2, 2, active_ao_labels=["Sc 4s", "Sc 3dxy"]), ["4s", "3d"]),
    ],
    ids=["N2", "stretched N2", "O2", "water", "methylene", "Be", "Sc+"],
)
def test_textbook_spaces(mol, keywords, expected):
    found = names(extras(turned(mol), keywords)["orbital_labels"])
    assert sorted("3d" if name.startswith("3d") else name for name in found) == sorted(expected)


def test_states_are_described_by_their_orbitals():
    keywords = {"active_ao_labels": ["C 2px", "O 2px", "O 2py"]}
    groups = [{"multiplicity": 1, "states": 2}, {"multiplicity": 3, "states": 2}]
    found = extras(FORMALDEHYDE, keywords | {"state_groups": groups})
    assert sorted(found["common_orbital_labels"]) == ["n(O2)", "π(C1 O2)", "π*(C1 O2)"]
    assert found["state_descriptions"] == ["lowest", "n → π*", "n → π*", "π → π*"]


def test_a_rydberg_state():
    found = extras(molecule("He 0 0 0", 0, 3), cas(2, 2), basis="aug-cc-pVDZ")
    assert sorted(found["orbital_labels"]) == ["1s(He1)", "Rydberg s"]
    assert (found["iao_charges"], found["iao_spins"]) == (pytest.approx([0], abs=1e-8), pytest.approx([2]))


def test_d_orbitals_are_named_in_the_ligands_axes():
    result = compute(turned(CUPRATE), {"active_ao_labels": ["Cu 3d"]}, "casscf", "3-21G", "energy")
    labels = names(result.extras["qcpdft"]["orbital_labels"])
    assert (sorted(labels[:4]), labels[4]) == (["3d_xy", "3d_xz", "3d_yz", "3d_z2"], "3d_x2-y2")
    (line,) = [line for line in result.stdout.splitlines() if line.startswith("Axes of the labels on Cu1")]
    assert ["along Cu1–F" in part for part in line.split(";")] == [True, True, False]


@given(st.integers(0, 999))
def test_the_axes_turn_with_the_ligands(seed):
    shapes = {
        "long octahedron": [*SQUARE, [0, 0, 1.1], [0, 0, -1.1]],
        "square pyramid": [*SQUARE, [0, 0, 1]],
        "flattened tetrahedron": 0.6 * np.array([[1, 1, 0.8], [-1, -1, 0.8], [1, -1, -0.8], [-1, 1, -0.8]]),
    }
    for ligands in shapes.values():
        geometry = 3.7 * np.vstack([np.zeros(3), ligands]) @ rotation(seed).T
        mol = built(["Fe"] + ["F"] * len(ligands), geometry, "STO-3G")
        x, y, z = np.abs(ligand_axes(mol, skeleton(mol).bonds, 0) @ rotation(seed))
        assert (z[2], x.max(), y.max()) == pytest.approx((1, 1, 1))


@pytest.mark.parametrize(
    ("basis", "numbers"),
    [
        ("STO-3G", [1, 2, 3, 12, 21, 46, 53]),
        ("def2-SVP", [19, 30, 55, 57, 64, 79, 86]),
        ("LANL2DZ", [11, 17, 48, 78, 92]),
        ("dyall-v2z", [103]),
    ],
)
def test_any_orbitals_of_any_element_are_labelled_and_counted(basis, numbers):
    for number in numbers:
        geometry = [[0, 0, 0], [0, 0, 3.2], [0, 3, 0]]
        mol = built([elements.ELEMENTS[number], "H", "H"], geometry, basis, [True, True, False], bool(number % 2))
        orbitals = scipy.linalg.eigh(mol.intor("int1e_kin"), mol.intor("int1e_ovlp"))[1]  # nothing like a ground state
        occupations = np.clip(mol.nelectron - 2.0 * np.arange(mol.nao), 0, 2)
        some = orbitals[:, :: 1 + mol.nao // 12]
        assert all(label.kind for label in label_orbitals(mol, orbitals, occupations, some))
        found = populations(Labeller(mol, orbitals, occupations).iaos, orbitals, occupations, np.zeros((0, 0)))
        assert found.iao_charges.sum() == pytest.approx(0, abs=1e-4)
