"""The sheet of orbitals: its views, its surfaces and its captions."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import cas, compute, ethene, molecule, pyscf_mol, rotation, turned
from matplotlib.image import imread
from qcengine.exceptions import InputError

import qcpdft
from qcpdft.pictures.contents import read_contents
from qcpdft.pictures.meshes import isosurfaces
from qcpdft.pictures.sampling import orbital_values, quadrature
from qcpdft.pictures.views import atom_clarity, candidate_views, lobe_clarity, shared_views


def solved(mol, keywords):
    protocols = {"wavefunction": "orbitals_and_eigenvalues"}
    return compute(mol, keywords, method="casscf", driver="energy", protocols=protocols)


def surfaces(mol, orbital, isovalue=0.08):
    points, _ = quadrature(mol)
    return isosurfaces(mol, orbital, isovalue, points[np.abs(orbital_values(mol, orbital, points)) > isovalue])


def line_of_sight(mol, orbital):
    views = candidate_views(mol.atom_coords())
    scores = atom_clarity(mol.atom_coords(), views) * lobe_clarity(surfaces(mol, orbital), views)
    return views[shared_views(scores[None])[0], 2]


def test_a_pi_orbital_is_seen_from_the_side_in_any_orientation():
    sights = []
    for seed in (1, 2):
        contents = read_contents(solved(turned(ethene(), seed), {"active_selection": "pi"}), None)
        sights.append(np.abs(line_of_sight(contents.mol, contents.orbitals[0].coefficients) @ rotation(seed)))
    assert sights[0] == pytest.approx(sights[1], abs=1e-4)
    assert sights[0][0] < 0.7  # x is the normal of the plane


def test_a_d_orbital_among_ligands_is_seen_face_on():
    ligands = "F 2 0 0; F -2 0 0; F 0 2 0; F 0 -2 0; F 0 0 2; F 0 0 -2"
    mol = pyscf_mol(molecule(f"Fe 0 0 0; {ligands}"), "sto-3g")
    for name, normal in (("xy", 2), ("yz", 0), ("xz", 1)):
        orbital = np.eye(mol.nao)[mol.search_ao_label(f"Fe 3d{name}")[0]]
        assert 0.8 < abs(line_of_sight(mol, orbital)[normal]) < 0.99  # but no ligand is right in front


def test_the_surfaces_lie_at_the_isovalue_and_face_outwards():
    mol = pyscf_mol(molecule("Ne 0 0 0"), "sto-3g")
    p_z = np.eye(5)[4]
    for phase, mesh in zip((1, -1), surfaces(mol, p_z), strict=True):
        corners = mesh.corners[:, 0]
        values = phase * orbital_values(mol, p_z, corners)
        assert np.median(np.abs(values - 0.08)) < 1e-3
        assert (phase * orbital_values(mol, p_z, corners + 0.001 * mesh.normals[:, 0]) < values).all()


def test_a_sheet_shows_both_phases_with_the_numbers_and_labels_of_the_result():
    result = solved(ethene(), {"active_selection": "pi"})
    extras = result.extras["qcpdft"]
    qcpdft.plot_orbitals(result, "sheet.png")
    red, _, blue, _ = imread("sheet.png").reshape(-1, 4).T
    assert min(np.mean(blue > red + 0.3), np.mean(red > blue + 0.3)) > 0.02

    qcpdft.plot_orbitals(result, Path("sheet.SVG"), indices=[7, 9], isovalue=5)
    text = Path("sheet.SVG").read_text(encoding="utf-8")
    captions = ["7  (core)", "9", extras["orbital_labels"][1], f"{extras['natural_occupations'][1]:.4f}", "nowhere ±5"]
    assert [caption for caption in captions if f"<!-- {caption} -->" not in text] == []


def test_what_cannot_be_drawn_is_explained(monkeypatch):
    groups = [{"multiplicity": 1}, {"multiplicity": 5}]
    chain = molecule("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3")
    result = solved(chain, cas(4, 4, state_groups=groups, orbital_kind="transition"))
    for name, options, message in [
        ("sheet.png", {}, "no natural transition orbitals"),
        ("sheet.jpg", {}, "must end in"),
        ("sheet.png", {"isovalue": -1}, "positive"),
    ]:
        with pytest.raises(InputError, match=message):
            qcpdft.plot_orbitals(result, name, **options)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "skimage" else name)
    with pytest.raises(InputError, match=r"needs scikit-image\. Install"):
        qcpdft.plot_orbitals(result, "sheet.png")


def test_importing_qcpdft_loads_no_library_for_pictures():
    code = "import sys, qcpdft; assert not {'matplotlib', 'skimage', 'pyscf'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
