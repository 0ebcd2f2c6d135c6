"""Orbitals from Molden files and PySCF objects lead back to their own energy, and bad ones are refused."""

import json
import re
from functools import cache

import basis_set_exchange
import numpy as np
import pytest
from helpers import AMINO, ROOT, WATER, at, attempt, cas, compute, diatomic, extras, molecule, pyscf_mol, turned
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto, mcscf, scf
from pyscf.tools import molden
from qcelemental.models import BasisSet
from qcengine.exceptions import InputError
from scipy.spatial.distance import pdist

from qcpdft import read_orbitals
from qcpdft.restart.atom_order import matching_order
from qcpdft.schema.importing.basis import basis_mol
from qcpdft.schema.stored.imported_orbitals import ImportedOrbitals

OPENMOLCAS = ROOT / "tests" / "data" / "openmolcas"
WATER_FILE = OPENMOLCAS / "water.rasscf.molden"
ITS_WATER = molecule("O 0 0 0; H 0.76 0 0.59; H -0.76 0 0.59")
FLUORIDE = molecule("F 0.1 -0.2 0.3; H 0.6 0.4 0.85")


def started(mol, source, keywords=None, **options):
    orbitals = json.loads(json.dumps(read_orbitals(source)))
    return extras(mol, {"initial_orbitals": orbitals} | (keywords or {}), **options)


def check_returns(found, energy):
    assert found["casscf_energy"] == pytest.approx(energy, abs=2e-7)
    assert found["iterations"]["casscf"] <= 3
    assert found["orbital_source"] == "given"


def refusal(mol, source, keywords=None, **options):
    error = attempt(mol, {"initial_orbitals": read_orbitals(source)} | (keywords or {}), **options).error
    assert error.error_type == "input_error"
    return error.error_message


@cache
def water_scf():
    return scf.RHF(pyscf_mol(WATER)).run()


@cache
def water_casscf():
    solver = mcscf.CASSCF(water_scf(), 4, 4)
    return solver.run(solver.sort_mo([3, 4, 6, 7]), conv_tol=1e-10)


@pytest.mark.parametrize(
    ("name", "mol", "basis", "keywords", "energy"),
    [
        ("hf.rasscf.molden", FLUORIDE, "cc-pVDZ", {"element_basis": {"F": "cc-pVTZ"}}, -100.07607921),
        ("water.rasscf.molden", ITS_WATER, "cc-pVDZ", {"symmetry": True}, -76.07800190),
    ],
)
def test_openmolcas_files_in_another_orientation_and_order(name, mol, basis, keywords, energy):
    check_returns(started(turned(mol, 3, shuffle=True), OPENMOLCAS / name, keywords, basis=basis), energy)


def test_a_saddle_point_is_kept_with_a_warning():
    """This file also says nothing of its ECP."""
    found = started(turned(molecule("I 0 0 0; H 0.9 1.0 0.9")), OPENMOLCAS / "hi.rasscf.molden", basis="def2-SVP")
    check_returns(found, -297.25038146)
    assert "saddle_point" in found["warning_kinds"]


def test_cartesian_functions_and_natural_spin_orbitals():
    elements = basis_set_exchange.get_basis("6-31G*", elements=["N", "H"])["elements"]
    wanted = ("angular_momentum", "exponents", "coefficients")
    centres = {
        number: {
            "electron_shells": [
                {key: shell[key] for key in wanted} | {"harmonic_type": "cartesian"}
                for shell in entry["electron_shells"]
            ]
        }
        for number, entry in elements.items()
    }
    basis = BasisSet(name="6-31G*", center_data=centres, atom_map=["7", "1", "1"])
    amino = molecule("N .1 0 0; H .8 .7 .3; H -.7 .4 .5", multiplicity=2)
    check_returns(started(turned(amino), OPENMOLCAS / "nh2.rasscf.molden.1", basis=basis), -55.59943583)


def test_pyscf_casscf_as_object_and_as_file(tmp_path):
    molden.from_mcscf(water_casscf(), tmp_path / "a.molden")
    for source in (water_casscf(), tmp_path / "a.molden"):
        check_returns(started(turned(WATER), source), water_casscf().e_tot)


def test_state_average_with_a_ghost_and_an_ecp(tmp_path):
    mol = gto.M(atom="Na 0 0 0; H .9 1 1.2; ghost-H 2 0 0", basis="lanl2dz", ecp={"Na": "lanl2dz"}, verbose=0)
    solver = mcscf.CASSCF(scf.RHF(mol).run(), 2, 2).fix_spin_(ss=0).state_average_([0.5, 0.5]).run(conv_tol=1e-11)
    molden.from_mcscf(solver, tmp_path / "a.molden")
    ours = molecule("Na 0 0 0; H .9 1 1.2; @H 2 0 0")
    for source in (solver, tmp_path / "a.molden"):
        check_returns(started(ours, source, {"states": 2}, basis="LANL2DZ"), solver.e_states[0])
    assert "nuclear charge of 1" in refusal(ours, tmp_path / "a.molden", basis="STO-3G")


def test_our_own_file_with_an_ecp(tmp_path):
    mol = diatomic("H", "Cl", 1.3)
    first = compute(mol, cas(2, 2), "casscf", "LANL2DZ", "energy", protocols={"native_files": "all"})
    (tmp_path / "a.molden").write_text(first.native_files["orbitals.molden"])
    check_returns(started(turned(mol), tmp_path / "a.molden", basis="LANL2DZ"), first.return_result)


def high_l_orbitals(cartesian):
    """Random orthonormal orbitals in general contractions up to g."""
    shells = [[l, [1.9, 0.4, -0.7], [0.6, 0.7, 0.9]] for l in range(5)]
    mol = gto.M(atom="He 0 0 0; He .5 .7 .9", basis=shells, cart=cartesian, verbose=0)
    orbitals = np.random.default_rng(0).standard_normal((mol.nao, 6))
    return mol, orbitals @ np.linalg.inv(np.linalg.cholesky(orbitals.T @ mol.intor("int1e_ovlp") @ orbitals)).T


def check_same_orbitals(path, mol, orbitals):
    found = ImportedOrbitals(**read_orbitals(path))
    points = np.random.default_rng(1).standard_normal((30, 3))
    values = basis_mol(found.atoms, found.cartesian).eval_gto("GTOval", points) @ np.transpose(found.orbitals)
    assert values == pytest.approx(mol.eval_gto("GTOval", points) @ orbitals, abs=1e-9)


@pytest.mark.parametrize("cartesian", [False, True])
def test_functions_up_to_g(cartesian, tmp_path):
    mol, orbitals = high_l_orbitals(cartesian)
    molden.from_mo(mol, tmp_path / "a.molden", orbitals)
    check_same_orbitals(tmp_path / "a.molden", mol, orbitals)


def test_the_conventions_of_orca(tmp_path, monkeypatch):
    """Its contraction coefficients include the primitives' norms, and it negates the functions with |m| ≥ 3."""
    mol, orbitals = high_l_orbitals(cartesian=False)
    signs = np.array([-1 if label[3][-2:] in ("+3", "-3", "+4", "-4") else 1 for label in mol.ao_labels(fmt=False)])
    with monkeypatch.context() as patch:
        patch.setattr(gto.Mole, "bas_ctr_coeff", gto.Mole._libcint_ctr_coeff)
        molden.from_mo(mol, tmp_path / "a.molden", signs[:, None] * orbitals)
    assert signs.min() == -1
    check_same_orbitals(tmp_path / "a.molden", mol, orbitals)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.upper().encode("utf-16"),
        lambda text: ("Wasser, geändert\n" + text.replace("\n", " \n\n").replace("   ", "\t")).encode("latin-1"),
        lambda text: re.sub(r"(\d)E([+-])", r"\1D\2", text).encode(),
        lambda text: re.sub(r"(?m)^ *\d+ +-?0\.0+\n", "", text).encode(),
    ],
    ids=["windows", "utf-16", "title and blanks", "fortran", "zeros left out"],
)
def test_files_as_users_save_them(saved, tmp_path):
    (tmp_path / "a").write_bytes(saved(WATER_FILE.read_text()))
    assert read_orbitals(tmp_path / "a") == read_orbitals(str(WATER_FILE))


@pytest.mark.parametrize(
    ("damaged", "message"),
    [
        (lambda text: text.replace("1.11493841", "1.2"), "not orthonormal"),
        (lambda text: text + text[text.rindex("Sym=") :], "orbitals 24 and 25 overlap by 1.0000"),
        (lambda text: text.replace("[5D]", ""), "not orthonormal"),
        (lambda text: text.replace("[MO]", ""), r"no \[MO\]"),
        (lambda text: text.replace("1.97874", "1,97874"), r"Line \d+, 'occup=    1,97874'"),
        (lambda text: text.replace("(AU)", ""), "no unit"),
        (lambda text: "3\n\nO 0 0 0", "not a Molden file"),
    ],
)
def test_damaged_files(damaged, message, tmp_path):
    (tmp_path / "a").write_text(damaged(WATER_FILE.read_text()))
    with pytest.raises(InputError) as caught:
        read_orbitals(tmp_path / "a")
    assert re.search(message, caught.value.raw_message)


def test_orbitals_that_do_not_fit_the_job():
    assert "belongs to H2O, but the molecule is H2N" in refusal(AMINO, WATER_FILE)
    assert "holds 26 electrons" in refusal(diatomic("H", "I", 1.6), OPENMOLCAS / "hi.rasscf.molden", basis="3-21G")
    assert "show no active space" in refusal(WATER, water_scf())
    assert "not among imported ones" in refusal(WATER, water_scf(), {"active_selection": "auto"})
    assert "has 13 orbitals" in refusal(WATER, water_scf(), {"active_indices": [5, 14]}, basis="cc-pVDZ")


def test_keywords_choose_among_scf_orbitals(tmp_path):
    """The file has no occupations, and only two of the virtual orbitals."""
    molden.from_mo(water_scf().mol, tmp_path / "a.molden", water_scf().mo_coeff[:, :7])
    for source in (water_scf(), tmp_path / "a.molden"):
        for keywords in (cas(4, 4), {"active_indices": [3, 4, 6, 7]}):
            found = started(WATER, source, keywords)
            assert found["casscf_energy"] == pytest.approx(water_casscf().e_tot, abs=1e-7)
    assert "has only 7" in refusal(WATER, tmp_path / "a.molden", cas(4, 5))


def test_indices_count_in_the_order_of_the_file():
    found = started(ITS_WATER, WATER_FILE, {"active_indices": [12, 13], "symmetry": True}, basis="cc-pVDZ")
    assert (found["active_electrons"], found["natural_irreps"]) == (2, ["B2", "B2"])


def test_a_size_is_taken_around_the_fermi_level_of_a_file_in_blocks():
    found = started(ITS_WATER, WATER_FILE, cas(6, 5, symmetry=True))
    assert sorted(found["natural_irreps"]) == ["A1", "A1", "B1", "B2", "B2"]  # the lone pair has joined


def test_alpha_and_beta_orbitals(tmp_path):
    unrestricted = scf.UHF(pyscf_mol(AMINO)).run()
    molden.from_scf(unrestricted, tmp_path / "a.molden")
    restricted = scf.ROHF(pyscf_mol(AMINO)).run()
    for source in (unrestricted, tmp_path / "a.molden", restricted):
        found = started(turned(AMINO), source, {"symmetry": True})
        assert (found["active_orbitals"], found["state_irrep"]) == (1, "B1")
        assert found["casscf_energy"] == pytest.approx(restricted.e_tot, abs=1e-7)


def test_degenerate_orbitals_in_another_orientation_keep_the_irrep_of_the_state():
    oxygen = diatomic("O", "O", 1.2, multiplicity=3)
    solver = mcscf.CASSCF(scf.ROHF(pyscf_mol(oxygen, "STO-3G")).run(), 6, 8).run()
    mixing = np.sqrt(0.5) * np.array([[1, 1], [-1, 1]])
    solver.mo_coeff[:, 7:9] = solver.mo_coeff[:, 7:9] @ mixing
    found = started(oxygen, solver, {"symmetry": True}, basis="STO-3G")
    assert found["state_irrep"] == "B1g"
    assert found["casscf_energy"] == pytest.approx(solver.e_tot, abs=1e-6)


def test_another_geometry_and_basis():
    stretched = at(ITS_WATER, 1.05 * ITS_WATER.geometry)
    found = started(turned(stretched, shuffle=True), WATER_FILE)
    assert found["casscf_energy"] == pytest.approx(extras(stretched, cas(4, 4))["casscf_energy"], abs=1e-7)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_shuffled_atoms_are_matched(seed, count):
    random = np.random.default_rng(seed)
    source = 3 * random.standard_normal((count, 3))
    kinds = random.integers(2, size=count)
    order = random.permutation(count)
    turn = np.linalg.qr(random.standard_normal((3, 3)))[0]
    target = source[order] @ (turn * np.linalg.det(turn)) + 1
    found = matching_order(source, target, kinds[order][:, None] == kinds)
    assert np.array_equal(kinds[found], kinds[order])
    assert pdist(source[found]) == pytest.approx(pdist(target))
