"""Cube files hold the right fields, and integrate to the right numbers."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import AMINO, WATER, cas, compute, diatomic, distorted, molecule, pyscf_mol
from pyscf import mcscf, scf
from qcengine.exceptions import InputError

import qcpdft
from qcpdft.pictures.wavefunction import read_wavefunction

PROTOCOLS = {"wavefunction": "orbitals_and_eigenvalues"}


def solved(mol, keywords, basis="6-31G", protocols=PROTOCOLS):
    return compute(mol, keywords, method="casscf", driver="energy", basis=basis, protocols=protocols)


def read_cube(path):
    """The atomic numbers, the points, the values, and the volume of a cell."""
    lines = Path(path).read_text().splitlines()
    count, *origin = np.array(lines[2].split(), float)
    axes = np.array([line.split() for line in lines[3:6]], float)
    numbers = [int(line.split()[0]) for line in lines[6 : 6 + int(count)]]
    values = np.array(" ".join(lines[6 + int(count) :]).split(), float)
    points = origin + np.indices(axes[:, 0].astype(int)).reshape(3, -1).T @ axes[:, 1:]
    return numbers, points, values, np.linalg.det(axes[:, 1:])


def integral(path, power=1):
    *_, values, volume = read_cube(path)
    return volume * np.sum(values**power)


def test_cubes_hold_the_fields_of_pyscf():
    radical = distorted(AMINO)
    result = solved(radical, cas(3, 3), "cc-pVDZ")
    paths = qcpdft.write_cubes(result, "amino", indices=[5])
    names = ["density", "spin-density", "natural-5"]
    assert paths == [Path(f"amino.{name}.cube") for name in names]
    assert [integral(path) for path in paths[:2]] == pytest.approx([9, 1], abs=3e-3)
    assert integral(paths[2], 2) == pytest.approx(1, abs=5e-3)

    mol = pyscf_mol(radical, "cc-pVDZ")
    peer = mcscf.CASSCF(scf.ROHF(mol).run(), 3, 3).set(conv_tol=1e-10, natorb=True)
    peer.kernel(read_wavefunction(result).orbitals)
    assert peer.e_tot == pytest.approx(result.return_result, abs=1e-7)
    numbers, points, _, _ = read_cube(paths[0])
    away = np.flatnonzero(np.linalg.norm(points[:, None] - mol.atom_coords(), axis=2).min(axis=1) > 0.35)[::7]
    functions = mol.eval_gto("GTOval", points[away])
    alpha, beta = (np.sum(functions @ matrix * functions, axis=1) for matrix in peer.make_rdm1s())
    assert numbers == [7, 1, 1]
    assert read_cube(paths[0])[2][away] == pytest.approx(alpha + beta, abs=1e-4, rel=1e-4)
    assert read_cube(paths[1])[2][away] == pytest.approx(alpha - beta, abs=1e-4)
    assert np.abs(read_cube(paths[2])[2][away]) == pytest.approx(np.abs(functions @ peer.mo_coeff[:, 4]), abs=1e-4)


def test_the_density_of_a_metal_integrates_to_its_electrons():
    result = solved(molecule("Mn 0.03 0.05 0.06", charge=2, multiplicity=6), {"active_ao_labels": ["Mn 3d"]})
    density, spin, orbital = qcpdft.write_cubes(result, "ion", indices=[10])
    assert [integral(density), integral(spin), integral(orbital, 2)] == pytest.approx([23, 5, 1], abs=0.02)
    assert read_cube(density)[2].min() >= 0


def test_the_box_grows_for_a_diffuse_orbital():
    result = solved(molecule("He 0 0 0", multiplicity=3), cas(2, 2), "aug-cc-pVDZ")
    _, spin, orbital = qcpdft.write_cubes(result, "helium", indices=[2])
    assert [integral(spin), integral(orbital, 2)] == pytest.approx([2, 1], abs=3e-3)


@pytest.mark.parametrize(
    ("mol", "basis", "electrons"),
    [
        (distorted(WATER), "6-31G*", 10),
        (diatomic("I", "H", 1.6), "def2-SVP", 26),
        (molecule("H 0 0 0; H 0 0 0.8; @He 0 1.5 0"), "cc-pVDZ", 2),
    ],
    ids=["cartesian", "ecp", "ghost"],
)
def test_the_orbitals_come_back_from_either_version_and_from_json(mol, basis, electrons):
    result = solved(mol, cas(2, 2), basis)
    for form in (result, result.convert_v(2), json.loads(result.json())):
        wavefunction = read_wavefunction(form)
        overlap = wavefunction.orbitals.T @ wavefunction.mol.intor("int1e_ovlp") @ wavefunction.orbitals
        assert overlap == pytest.approx(np.eye(len(overlap)), abs=1e-6)
        assert wavefunction.occupations.sum() == pytest.approx(electrons)


def test_bad_arguments_are_explained():
    result = solved(WATER, cas(2, 2))
    for arguments, indices, message in [
        ((solved(WATER, cas(2, 2), protocols={}), "water"), None, "orbitals_and_eigenvalues"),
        (("water.molden", "water"), None, "QCSchema result"),
        ((result, "missing/water"), None, "Cannot write"),
        ((result, "water"), [0], "from 1 to 13"),
    ]:
        with pytest.raises(InputError, match=message):
            qcpdft.write_cubes(*arguments, indices=indices)
    assert not list(Path().iterdir())
