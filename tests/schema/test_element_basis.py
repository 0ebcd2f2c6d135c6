"""Another basis on an element or on one atom."""

import numpy as np
import pytest
from helpers import WATER, attempt, cas, compute, diatomic, distorted, extras
from pyscf import gto, mcpdft, scf

MIXED = {"o": "6-31G*", "H": "STO-3G", "H3": "6-31G"}


def peer(mol, basis, ecp=None, auxiliary=None):
    """With atoms that are labelled by their numbers."""
    atoms = [(f"{symbol}{k}", position) for k, (symbol, position) in enumerate(zip(mol.symbols, mol.geometry), start=1)]
    field = scf.RHF(gto.M(atom=atoms, unit="bohr", basis=basis, ecp=ecp, verbose=0))
    return (field.density_fit(auxiliary) if auxiliary else field).run(conv_tol=1e-11)


def test_tpbe_in_a_mixed_basis_against_pyscf():
    mol = distorted(diatomic("Li", "H", 1.6))
    ours = compute(mol, cas(2, 2, element_basis={"H": "cc-pVDZ"}), basis="STO-3G")
    theirs = mcpdft.CASSCF(
        peer(mol, {"Li": "STO-3G", "H": "cc-pVDZ"}), "tPBE", 2, 2, grids_attr={"atom_grid": (50, 194)}
    )
    theirs.run(conv_tol=1e-12, conv_tol_grad=1e-7)
    assert ours.properties.return_energy == pytest.approx(theirs.e_tot, abs=1e-7)
    assert ours.return_result == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-6)


def test_each_name_brings_its_ecp_and_fitting_set():
    mol = distorted(diatomic("Au", "H", 1.52))  # cc-pVDZ has no gold
    ours = compute(mol, cas(2, 1, element_basis={"Au": "def2-SVP"}, density_fitting=True), "casscf", "cc-pVDZ")
    fitting = {"Au": "def2-universal-jkfit", "H": "cc-pVDZ-jkfit"}
    theirs = peer(mol, {"Au": "def2-SVP", "H": "cc-pVDZ"}, {"Au": "def2-SVP"}, fitting)
    assert ours.properties.return_energy == pytest.approx(theirs.e_tot, abs=1e-7)
    assert ours.return_result == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-6)


def test_one_atom_overrides_its_element_and_lowers_the_symmetry():
    ours = compute(WATER, cas(2, 1, element_basis=MIXED, symmetry=True), "casscf", "cc-pVDZ")
    theirs = peer(WATER, {"O1": "6-31G*", "H2": "STO-3G", "H3": "6-31G"})
    assert ours.extras["qcpdft"]["point_group"] == "Cs"
    assert ours.return_result == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-6)
    respelled = cas(2, 1, element_basis={"H3": "631g", "Fe": "def2-TZVP"}, symmetry=True)
    assert extras(WATER, respelled)["point_group"] == "C2v"


def test_following_and_saved_orbitals():
    plain = extras(WATER, cas(4, 4, return_orbitals=True))
    mixed = cas(4, 4, element_basis=MIXED, return_orbitals=True)
    first, again = extras(WATER, mixed), extras(WATER, mixed)
    assert first["orbital_source"] == plain["orbital_source"] != again["orbital_source"]
    assert [len(atom["shells"]) for atom in first["orbitals"]["atoms"]] == [6, 1, 2]
    projected = extras(WATER, mixed | {"initial_orbitals": plain["orbitals"]})
    assert np.allclose(projected["natural_occupations"], first["natural_occupations"], atol=1e-5)


@pytest.mark.parametrize(
    ("exceptions", "words"),
    [
        ({"H1": "STO-3G"}, "[2, 3]"),
        ({"Qq": "STO-3G"}, "neither an element"),
        ({"H": "STO-3G", "h": "6-31G"}, "twice"),
        ({"H": "cc-pVDX"}, "Did you mean"),
        ({"H": ""}, "not the name"),
        (["H"], "element_basis"),
    ],
)
def test_refusals(exceptions, words):
    error = attempt(WATER, cas(2, 2, element_basis=exceptions)).error
    assert (error.error_type, words in error.error_message) == ("input_error", True)
