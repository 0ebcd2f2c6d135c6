"""Point groups: found where the molecule lies, kept along an optimization, and invisible in the results."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    FORMALDEHYDE,
    WATER,
    at,
    attempt,
    cas,
    compute,
    diatomic,
    ethene,
    extras,
    molecule,
    optimize,
    pyscf_mol,
    rotation,
    structure,
    turned,
)
from hypothesis import given
from hypothesis import strategies as st
from pyscf import mcscf, scf
from scipy.spatial.transform import Rotation

from qcpdft.integrals.exact.integrals import ExactIntegrals
from qcpdft.integrals.fitted.integrals import FittedIntegrals
from qcpdft.ontop.grid import Grid
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.groups import GROUPS
from qcpdft.system.symmetry import find_symmetry

METHANE = molecule("C 0 0 0; H .63 .63 .63; H -.63 -.63 .63; H -.63 .63 -.63; H .63 -.63 -.63")
HIGHEST = [
    (structure("pyridine"), "C2v"),
    (structure("butadiene"), "C2h"),
    (structure("acrolein"), "Cs"),
    (structure("acetylene"), "D2h"),
    (structure("hcn"), "C2v"),
    (structure("ammonia"), "Cs"),
    (structure("oxirane"), "C2v"),
    (ethene(), "D2h"),
    (ethene(30), "D2"),
    (METHANE, "C2v"),
    (molecule("Ne 0 0 0"), "D2h"),
    (molecule("O 0 .73 0; O 0 -.73 0; H .8 .9 .45; H -.8 -.9 .45"), "C2"),
]


@pytest.mark.parametrize(("mol", "name"), HIGHEST)
@given(seed=st.integers(0, 99))
def test_the_group_is_found_through_noise(mol, name, seed):
    noisy = read_molecule(turned(mol, seed, noise=2e-5, shuffle=True), "STO-3G")[0]
    symmetry = find_symmetry(noisy)
    assert symmetry.group.name == name
    assert np.abs(symmetry.symmetrized(noisy.atom_coords()) - noisy.atom_coords()).max() < 2e-4


@pytest.mark.parametrize("group", GROUPS.values(), ids=GROUPS)
def test_products_of_irreps_are_exclusive_ors(group):
    table, numbers = group.characters, np.arange(len(group.irreps))
    assert np.array_equal(table[:, None] * table, table[numbers[:, None] ^ numbers])
    assert np.array_equal(table @ table.T, len(table) * np.eye(len(table)))


@pytest.mark.parametrize(
    ("mol", "keywords", "group"),
    [
        (WATER, cas(4, 4), True),
        (structure("hcn"), cas(4, 4), "C2v"),
        (structure("hcn"), cas(4, 4), "cs"),
        (structure("ammonia"), cas(6, 6), "Cs"),
    ],
)
def test_results_are_in_the_input_frame_through_an_optimization(mol, keywords, group):
    mol = turned(mol, noise=2e-5)
    plain = compute(mol, keywords | {"grid": "fine"})
    steps = optimize(mol, keywords | {"symmetry": group, "grid": "fine"}).trajectory
    assert steps[0].properties.return_energy == pytest.approx(plain.properties.return_energy, abs=1e-6)
    assert steps[0].return_result == pytest.approx(plain.return_result, abs=1e-4)
    assert [step.extras["qcpdft"]["orbital_source"] for step in steps[1:]] == ["followed"] * (len(steps) - 1)
    assert len({step.extras["qcpdft"]["point_group"] for step in steps}) == 1


@pytest.mark.parametrize(("mol", "irreps"), [(FORMALDEHYDE, ["B1", "B1"]), (ethene(), ["B3u", "B2g"])])
def test_labels_follow_mullikens_axes(mol, irreps):
    assert extras(turned(mol), {"active_selection": "pi", "symmetry": True})["natural_irreps"] == irreps


@pytest.mark.parametrize("state", ["B1", "A1"])
def test_irrep_keywords_against_pyscf(state):
    active, inactive = {"A1": 2, "B1": 1, "B2": 2}, {"A1": 2}
    ours = extras(
        turned(AMINO), {"symmetry": True, "active_irreps": active, "inactive_irreps": inactive, "state_irrep": state}
    )
    peer = mcscf.CASSCF(scf.RHF(pyscf_mol(AMINO, symmetry=True)).run(), 5, 5).set(conv_tol=1e-10)
    peer.fcisolver.wfnsym = state
    peer.kernel(mcscf.sort_mo_by_irrep(peer, peer._scf.mo_coeff, active, inactive))
    assert (ours["casscf_energy"], ours["state_irrep"]) == (pytest.approx(peer.e_tot, abs=1e-7), state)


def test_a_state_that_only_symmetry_holds_has_a_numerical_gradient():
    keywords = cas(3, 2, symmetry=True, state_irrep="A1", active_irreps={"A1": 1, "B1": 1})
    analytic = compute(AMINO, keywords, "ftPBE").return_result
    assert compute(AMINO, keywords | {"gradient_method": "numerical"}, "ftPBE").return_result == pytest.approx(
        analytic, abs=1e-6
    )


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (cas(4, 4, symmetry="D2h"), "highest Abelian group is C2v"),
        (cas(4, 4, symmetry=True, state_irrep="Ag"), "not an irrep of C2v"),
        (cas(2, 2, symmetry=True, active_irreps={"A1": 1, "A2": 1}), "cannot be met"),
        (cas(4, 4, state_irrep="A1"), "need 'symmetry'"),
    ],
)
def test_refusals(keywords, words):
    error = attempt(WATER, keywords).error
    assert (error.error_type, words in error.error_message) == ("input_error", True)


def test_a_linear_triplet():
    result = extras(turned(diatomic("O", "O", 1.2, multiplicity=3)), cas(8, 6, symmetry=True))
    assert result["state_irrep"] == "B1g"


@pytest.mark.parametrize("state", ["A1", "B2", "A2"])
def test_a_state_is_followed_and_restarted_in_a_subgroup(state):
    """In Cs the B2 state is not the lowest of its irrep, and the A2 state is not the totally symmetric one."""
    irreps = {"active_irreps": {"A1": 1, "B1": 2, "B2": 1}, "inactive_irreps": {"A1": 5, "B2": 1}, "state_irrep": state}
    keywords = {"symmetry": "c2v", "active_selection": "frontier", "return_orbitals": True, **irreps}
    symmetric, geometry = extras(FORMALDEHYDE, keywords), FORMALDEHYDE.geometry.copy()
    geometry[2, 1] += 0.02
    bent = at(FORMALDEHYDE, geometry)
    first, second = extras(bent, keywords), extras(at(bent, 1.0001 * geometry), keywords)
    for result in (first, second):
        assert (result["point_group"], result["state_irrep"]) == ("Cs", 'A"' if state == "A2" else "A'")
        assert "followed in Cs" in result["warnings"][0]
        assert result["casscf_energy"] == pytest.approx(symmetric["casscf_energy"], abs=3e-3)
    if state != "B2":  # saved orbitals lead to the lowest state of the irrep
        for others in (keywords, {"symmetry": True}):
            restarted = extras(bent, others | {"initial_orbitals": first["orbitals"]})
            assert restarted["casscf_energy"] == pytest.approx(first["casscf_energy"], abs=1e-8)


@pytest.mark.parametrize("given", [False, True])
def test_geometric_breaks_the_symmetry_of_formaldehyde_and_restores_it(given):
    """Its coordinates leave out one of the two H–C–O angles."""
    keywords = {"active_selection": "pi", "symmetry": "c2v"}
    if given:
        keywords["initial_orbitals"] = extras(FORMALDEHYDE, keywords | {"return_orbitals": True})["orbitals"]
    result = optimize(FORMALDEHYDE, keywords, "casscf", "STO-3G")
    assert result.trajectory[-1].extras["qcpdft"]["point_group"] == "Cs"
    assert result.final_molecule.measure([2, 0, 1]) == pytest.approx(result.final_molecule.measure([3, 0, 1]), abs=0.1)


def test_a_subgroup_has_the_labels_of_a_fresh_start():
    keywords, geometry = {"active_selection": "pi", "symmetry": True}, ethene().geometry.copy()
    extras(turned(ethene()), keywords)
    geometry[[2, 4], 1] += 0.02
    followed, fresh = (extras(turned(at(ethene(), geometry)), keywords | {"follow_orbitals": f}) for f in (True, False))
    assert (followed["orbital_source"], followed["point_group"]) == ("followed", "C2v")
    assert followed["natural_irreps"] == fresh["natural_irreps"]


def test_a_linear_molecule_that_bends_starts_afresh():
    keywords = cas(3, 2, symmetry=True, active_selection="frontier")
    extras(molecule("N 0 0 0; H 0 0 1; H 0 0 -1", multiplicity=2), keywords)
    bent = extras(molecule("N 0 0 0; H 0.08 0.06 1; H 0.08 0.06 -1", multiplicity=2), keywords)
    assert (bent["orbital_source"], "starts afresh" in bent["warnings"][0]) == ("selection", True)


@pytest.mark.parametrize("name", GROUPS)
def test_subgroups_agree_with_their_parent(name):
    parent = find_symmetry(pyscf_mol(turned(ethene())), name)
    subgroups = list(parent.subgroups())
    assert (subgroups[0][0].group, subgroups[-1][0].group) == (parent.group, GROUPS["c1"])
    for subgroup, irreps in subgroups:
        kept = np.abs(subgroup.operations[:, None] - parent.operations).sum(axis=(2, 3)).argmin(axis=1)
        assert subgroup.operations == pytest.approx(parent.operations[kept], abs=1e-12)
        assert np.array_equal(subgroup.images, parent.images[kept])
        assert np.array_equal(subgroup.group.characters[irreps], parent.group.characters[:, kept])


@pytest.mark.parametrize(
    ("method", "keywords"),
    [("tPBE", {}), ("ftPBE", {"density_fitting": True}), ("tTPSS", {"states": 2, "multistate": "linear"})],
)
@pytest.mark.parametrize("turn", [np.eye(3), Rotation.from_euler("z", 45, degrees=True).as_matrix(), rotation(1)])
def test_distinct_points_and_integrals_stand_for_all(method, keywords, turn, monkeypatch):
    """The grid shares all of the group, in two ways, or inversion alone."""
    mol = at(ethene(), ethene().geometry @ turn.T)
    keywords = keywords | {"active_selection": "pi", "symmetry": True, "follow_orbitals": False, "grid": [20, 50]}
    reduced = compute(mol, keywords, method)
    monkeypatch.setattr("qcpdft.drivers.single_point.Grid", lambda *arguments: Grid(*arguments[:3]))
    for kind in (ExactIntegrals, FittedIntegrals):
        monkeypatch.setattr(kind, "gradients", lambda *a, whole=kind.gradients: whole(*a[:2], a[2][:1]))
    whole = compute(mol, keywords, method)
    assert reduced.properties.return_energy == pytest.approx(whole.properties.return_energy, abs=1e-9)
    assert reduced.return_result == pytest.approx(whole.return_result, abs=1e-8)
