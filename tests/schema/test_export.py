"""Other programs can read our orbitals."""

import numpy as np
import pytest
from helpers import AMINO, WATER, cas, compute, diatomic, distorted, molecule, pyscf_mol, turned
from pyscf.tools import molden


@pytest.mark.parametrize(
    ("mol", "basis", "electrons"),
    [(distorted(WATER), "cc-pVTZ", 10), (turned(diatomic("H", "I", 1.6)), "def2-SVP", 26)],
)
def test_molden_file(mol, basis, electrons, tmp_path):
    result = compute(mol, cas(2, 2), "casscf", basis, "energy", protocols={"native_files": "all"})
    (tmp_path / "out.molden").write_text(result.native_files["orbitals.molden"])
    read, _, coefficients, occupations, _, _ = molden.load(str(tmp_path / "out.molden"))
    assert read._bas[:, 1].max() == (3 if basis == "cc-pVTZ" else 2)
    assert np.allclose(coefficients.T @ read.intor("int1e_ovlp") @ coefficients, np.eye(len(occupations)), atol=1e-8)
    assert occupations.sum() == pytest.approx(electrons, abs=1e-4)


def test_wavefunction_in_the_schemas_order():
    mol = distorted(AMINO)
    result = compute(mol, cas(5, 5), "casscf", "cc-pVDZ", "properties", protocols={"wavefunction": "all"})
    wavefunction, reader = result.wavefunction, pyscf_mol(mol, "cc-pVDZ")
    order = np.arange(reader.nao)
    for start in reader.search_ao_label("px"):
        order[start : start + 3] = start + np.array([1, 2, 0])  # m = −1, 0, 1 is y, z, x
    overlap, position = reader.intor("int1e_ovlp")[order][:, order], reader.intor("int1e_r")[:, order][:, :, order]
    assert wavefunction.basis.nbf == reader.nao
    assert np.allclose(wavefunction.scf_orbitals_a.T @ overlap @ wavefunction.scf_orbitals_a, np.eye(reader.nao))
    densities = [wavefunction.scf_density_a, wavefunction.scf_density_b]
    assert [np.vdot(density, overlap) for density in densities] == pytest.approx([5, 4])
    dipole = mol.atomic_numbers @ mol.geometry - np.tensordot(position, sum(densities), 2)
    assert dipole == pytest.approx(result.extras["qcpdft"]["dipole"], abs=1e-6)


@pytest.mark.parametrize("protocol", ["orbitals_and_eigenvalues", "occupations_and_eigenvalues", "return_results"])
def test_the_returned_basis_gives_the_same_energy(protocol):
    mol = diatomic("H", "I", 1.6)
    first = compute(mol, cas(2, 1), "casscf", "def2-SVP", "energy", protocols={"wavefunction": protocol})
    assert compute(mol, cas(2, 1), "casscf", first.wavefunction.basis, "energy").return_result == pytest.approx(
        first.return_result, abs=1e-9
    )


def test_a_molden_file_names_the_element_behind_an_ecp():
    result = compute(
        diatomic("H", "I", 1.6), cas(2, 1), "casscf", "LANL2DZ", "energy", protocols={"native_files": "all"}
    )
    rows = [line.split()[:3] for line in result.native_files["orbitals.molden"].splitlines()]
    assert rows[3:8] == [["H", "1", "1"], ["I", "2", "53"], ["[Pseudo]"], ["I", "2", "7"], ["[GTO]"]]


@pytest.mark.parametrize(
    ("atoms", "expected"),
    [
        ("F 0 0 0; H 0 0 0.9; @He 0 0 3", "F 1 9; H 2 1; He 3 0; [GTO]"),
        ("I 0 0 0; H 0 0 1.6; @Xe 0 0 5", "I 1 53; H 2 1; Xe 3 0; [Pseudo]; I 1 25; [GTO]"),
    ],
)
def test_a_molden_file_gives_a_ghost_its_element_and_no_charge(atoms, expected):
    result = compute(molecule(atoms), cas(2, 1), "casscf", "def2-SVP", "energy", protocols={"native_files": "all"})
    rows = [" ".join(line.split()[:3]) for line in result.native_files["orbitals.molden"].splitlines()]
    assert "; ".join(rows[3 : rows.index("[GTO]") + 1]) == expected
