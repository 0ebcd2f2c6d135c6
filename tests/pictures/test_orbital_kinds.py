"""Localized orbitals, natural transition orbitals, and the orbitals common to several states."""

from pathlib import Path

import numpy as np
import pytest
from helpers import FORMALDEHYDE, WATER, attempt, cas, compute, diatomic, ethene, molecule, pyscf_mol, turned
from pyscf import fci, mcscf, scf
from pyscf.tools import molden

from qcpdft.pictures.contents import read_contents

PROTOCOLS = {"wavefunction": "orbitals_and_eigenvalues", "native_files": "all"}


def solved(mol, keywords):
    return compute(mol, keywords, method="casscf", driver="energy", protocols=PROTOCOLS)


def requested(mol, keywords):
    return solved(mol, keywords).extras["qcpdft"]["requested_orbitals"]


def load_molden(result, name):
    Path(name).write_text(result.native_files[name])
    _, _, coefficients, occupations, _, _ = molden.load(name)
    return coefficients, occupations


def test_transition_orbitals_are_the_singular_vectors_of_pyscf():
    water = turned(WATER, noise=0.1)
    result = solved(water, cas(4, 4, states=3, root=1, orbital_kind="transition", transition_roots=[2, 0]))
    contents = read_contents(result, None)
    mol = pyscf_mol(water)
    peer = mcscf.CASCI(scf.RHF(mol), 4, 4).set(canonicalization=False)
    peer.fcisolver = fci.direct_spin0.FCI(mol).set(nroots=3)
    peer.kernel(contents.wavefunction.orbitals)
    assert peer.e_tot == pytest.approx(result.extras["qcpdft"]["state_energies"], abs=1e-7)
    holes, values, particles = np.linalg.svd(peer.fcisolver.trans_rdm1(peer.ci[0], peer.ci[2], 4, 4))  # ⟨0|q† p|2⟩
    hole, particle = contents.orbitals[:2]
    dual = peer.mo_coeff[:, 3:7].T @ mol.intor("int1e_ovlp")
    assert [hole.name, particle.name] == ["2->0 hole 1", "2->0 particle 1"]
    assert hole.occupation == pytest.approx(values[0] ** 2 / (values @ values), abs=1e-5)
    assert abs(holes[:, 0] @ dual @ hole.coefficients) == pytest.approx(1, abs=1e-6)
    assert abs(particles[0] @ dual @ particle.coefficients) == pytest.approx(1, abs=1e-6)

    coefficients, weights = load_molden(result, "transition.molden")
    assert coefficients == pytest.approx(contents.coefficients, abs=1e-8)
    assert weights[0] == pytest.approx(hole.occupation, abs=1e-5)


@pytest.mark.parametrize(("roots", "kinds"), [(None, ["n", "π*", "n", "π*"]), ([2, 0], ["π*", "n"])])
def test_transitions_to_another_irrep_and_another_spin(roots, kinds):
    groups = [{"multiplicity": m, "irrep": irrep} for m, irrep in ((1, "A1"), (1, "A2"), (3, "A2"))]
    keywords = cas(4, 3, active_selection="frontier", symmetry=True, state_groups=groups)
    orbitals = requested(FORMALDEHYDE, keywords | {"orbital_kind": "transition", "transition_roots": roots})
    assert [each["label"].partition("(")[0] for each in orbitals] == kinds


def test_localized_orbitals_of_a_symmetric_bond_lie_on_its_atoms():
    result = solved(turned(ethene()), {"active_selection": "pi", "orbital_kind": "localized", "symmetry": True})
    orbitals = result.extras["qcpdft"]["requested_orbitals"]
    assert [(each["name"], each["label"]) for each in orbitals] == [("8", "π(C1)"), ("9", "π(C2)")]
    assert [each["occupation"] for each in orbitals] == pytest.approx([1, 1], abs=1e-4)

    natural, _ = load_molden(result, "orbitals.molden")
    localized, occupations = load_molden(result, "localized.molden")
    assert localized[:, 7:9] == pytest.approx(read_contents(result, None).coefficients, abs=1e-8)
    assert localized @ localized.T == pytest.approx(natural @ natural.T, abs=1e-7)
    assert occupations.sum() == pytest.approx(16, abs=1e-4)


def test_localization_keeps_apart_the_orbitals_of_one_atom():
    nitrogen = requested(turned(diatomic("N", "N", 1.1)), cas(6, 6, orbital_kind="localized"))
    sigma_shares = sorted(each["coefficients"][0] ** 2 + each["coefficients"][5] ** 2 for each in nitrogen)
    assert sigma_shares == pytest.approx([0, 0, 0, 0, 1, 1], abs=1e-3)

    ion = molecule("Mn 0 0 0", charge=2, multiplicity=6)
    shell = requested(ion, {"active_ao_labels": ["Mn 3d"], "orbital_kind": "localized"})
    assert {each["label"] for each in shell} == {f"3d_{name}(Mn1)" for name in ("xy", "yz", "xz", "z2", "x2-y2")}


def test_common_orbitals_are_those_of_the_table_of_states():
    extras = solved(WATER, cas(4, 4, states=2, root=1, orbital_kind="common")).extras["qcpdft"]
    assert [each["label"] for each in extras["requested_orbitals"]] == extras["common_orbital_labels"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"orbital_kind": "transition"}, "2 or more 'states'"),
        ({"states": 2, "transition_roots": [0, 1]}, "needs orbital_kind"),
        ({"states": 2, "orbital_kind": "transition", "transition_roots": [0, 2]}, "from 0 to 1"),
    ],
)
def test_impossible_requests_are_refused(keywords, message):
    assert message in attempt(WATER, cas(2, 2, **keywords)).error.error_message
