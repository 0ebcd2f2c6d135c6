"""The warning of a changed character names the orbital, and spares a space that is what was asked for."""

import numpy as np
import pytest
from helpers import WATER, cas, compute, diatomic, extras, molecule
from pyscf import scf

from qcpdft.analysis.changes import changes_of_character, replacements
from qcpdft.analysis.labels import Labeller
from qcpdft.selection.atomic_orbitals import labelled_shells
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.molecule import build_mol


def test_the_warning_names_the_orbital_as_the_log_does():
    result = compute(WATER, cas(2, 2, active_selection="frontier"), "casscf", driver="energy")
    found = result.extras["qcpdft"]
    assert found["orbital_labels"][0].startswith("σ(O1")
    assert f"orbital 5 was n(O1) and has become {found['orbital_labels'][0]}" in found["warnings"][0]


def test_a_second_d_shell_that_contracts_is_sound():
    manganese = molecule("Mn 0 0 0", 2, 6)
    keywords = {"active_indices": [*range(10, 15), *range(20, 25)], "active_electrons": 5}
    found = extras(manganese, keywords, basis="cc-pVDZ")
    assert [label[:2] for label in found["orbital_labels"]] == ["3d"] * 5 + ["4d"] * 5
    assert (found["active_overlap"] < 0.7, found["warnings"]) == (True, [])


def test_a_followed_step_that_jumps_warns():
    keywords = cas(2, 2, active_selection="frontier")
    _, stretched = (extras(diatomic("Li", "F", length), keywords) for length in (1.6, 2.0))
    (jump,) = [warning for warning in stretched["warnings"] if "The energy may have jumped" in warning]
    assert "orbital 6 was n(F2) and has become another n(F2)" in jump


@pytest.fixture(scope="module")
def zinc():
    """The labeller of Zn²⁺, its 3d orbitals, and its virtual orbitals by kind, from the lowest up."""
    mol = build_mol(["Zn"], [True], np.zeros((1, 3)), [orbital_basis("def2-TZVP", "Zn")], charge=2)
    solution = scf.RHF(mol).run()
    labeller = Labeller(mol, solution.mo_coeff, solution.mo_occ)
    kinds = np.array([label.kind for label in labeller.labels(solution.mo_coeff)])
    return labeller, {kind: solution.mo_coeff[:, kinds == kind] for kind in kinds}


@pytest.mark.parametrize("has_moved", [True, False], ids=["far from its start", "near its start"])
def test_an_s_orbital_in_the_place_of_4d_is_named(zinc, has_moved):
    labeller, orbitals = zinc
    sound = np.hstack([orbitals["3d"], orbitals["4d"][:, :5]])
    spoilt = np.hstack([sound[:, :9], orbitals["4s"]])
    asked = labelled_shells(labeller.mol, ["Zn 3d", "Zn 4d"])
    start = sound if has_moved else spoilt
    (change,) = changes_of_character(labeller, start, spoilt, spoilt, asked)
    assert (str(change.was), str(change.now)) == ("4d(Zn1)", "4s(Zn1)")
    assert changes_of_character(labeller, spoilt, sound, sound, asked) == []


def test_a_shell_that_only_changes_its_size_is_still_a_jump_along_a_path(zinc):
    labeller, orbitals = zinc
    diffuse, tight = orbitals["4d"][:, :5], orbitals["4d"][:, 5:10]
    assert changes_of_character(labeller, diffuse, tight, tight, []) == []
    assert len(replacements(labeller, diffuse, tight, tight)) == 5
