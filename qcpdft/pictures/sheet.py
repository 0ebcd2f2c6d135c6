"""Lay out a sheet: the molecule with its atoms' numbers, and then a captioned panel for each orbital."""

import io
import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.axes import ligand_axes
from qcpdft.analysis.skeleton import Skeleton, skeleton
from qcpdft.pictures.contents import Contents, Orbital
from qcpdft.pictures.framing import bounding_square, frames
from qcpdft.pictures.meshes import Mesh, ball_and_stick, isosurfaces
from qcpdft.pictures.sampling import orbital_values, quadrature, quantile
from qcpdft.pictures.shading import picture
from qcpdft.pictures.views import atom_clarity, candidate_views, key_view, lobe_clarity, shared_views
from qcpdft.system.molecule import element_symbols

_ENCLOSED = 0.7  # of an orbital's density, by default
_HIGHEST_ISOVALUE = 0.08  # by default; a compact orbital such as 3d would otherwise shrink to its atom
_PANEL_WIDTH = 1.8  # inches, as are the next two
_CAPTION_HEIGHT = 0.4
_HEADING_HEIGHT = 0.5


def sheet(contents: Contents, image_format: str, isovalue: float | None = None) -> bytes:
    """Draw the orbitals, and return the bytes of a PNG, SVG or PDF file.

    Without an `isovalue`, each orbital gets the one whose surface holds a fixed share of its density.
    """
    mol = contents.mol
    positions = mol.atom_coords()
    bonding = skeleton(mol)
    isovalues, surfaces = _surfaces(contents, isovalue)
    lobes = [np.concatenate([mesh.corners[:, 0] for mesh in meshes] or [positions]) for meshes in surfaces]
    candidates = candidate_views(positions)
    clarity = atom_clarity(positions, candidates)
    views = candidates[shared_views(np.array([clarity * lobe_clarity(meshes, candidates) for meshes in surfaces]))]

    legend = f"Under each orbital: its {contents.quantity}. In the corner: its isovalue in atomic units."
    figure, (key, *panels) = _layout(len(surfaces) + 1, contents.title, legend)
    _draw_key(key, mol, bonding, key_view(positions, candidates))
    for k, frame in enumerate(frames(positions, lobes, views)):
        molecule = ball_and_stick(mol, bonding.bonds, frame.atoms)
        _draw_image(panels[k], picture(molecule, surfaces[k], views[k], frame.centre, frame.radius))
        _draw_axes(panels[k], mol, bonding, lobes[k].mean(axis=0), views[k])
        _draw_caption(panels[k], contents.orbitals[k], f"{'' if surfaces[k] else 'nowhere '}±{isovalues[k]:g}")
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=300)
    return image.getvalue()


def _surfaces(contents: Contents, isovalue: float | None) -> tuple[list[float], list[list[Mesh]]]:
    """Return the isovalue of each orbital, and the meshes of its phases."""
    points, weights = quadrature(contents.mol)
    sizes = np.abs(orbital_values(contents.mol, contents.coefficients, points)).T
    enclosing = [quantile(size, weights * size**2, 1 - _ENCLOSED) for size in sizes]
    isovalues = [isovalue or min(float(f"{level:.2g}"), _HIGHEST_ISOVALUE) for level in enclosing]
    surfaces = [
        isosurfaces(contents.mol, orbital.coefficients, level, points[size > level])
        for orbital, level, size in zip(contents.orbitals, isovalues, sizes)
    ]
    return isovalues, surfaces


def _layout(count: int, title: str, legend: str) -> tuple[Figure, list[Any]]:
    """Return a figure with its heading, and `count` square panels in rows, each with room for a caption."""
    columns = min((4, 5) if count <= 20 else (6,), key=lambda each: -count % each)  # the fewest empty places
    rows = -(-count // columns)
    row_height = _PANEL_WIDTH + _CAPTION_HEIGHT
    figure = Figure(figsize=(columns * _PANEL_WIDTH, rows * row_height + _HEADING_HEIGHT))
    width, height = figure.get_size_inches()
    figure.text(0.5, 1 - 0.2 / height, title, ha="center", fontsize=9, weight="bold")
    figure.text(0.5, 1 - 0.37 / height, legend, ha="center", fontsize=7)
    panels = []
    for row, column in (divmod(k, columns) for k in range(count)):
        bottom = (rows - 1 - row) * row_height + _CAPTION_HEIGHT
        panel = figure.add_axes((column / columns, bottom / height, _PANEL_WIDTH / width, _PANEL_WIDTH / height))
        panel.set_axis_off()
        panels.append(panel)
    return figure, panels


def _draw_key(panel: Any, mol: gto.Mole, bonding: Skeleton, view: Array) -> None:
    """Draw the whole molecule with the names that the labels give its atoms. A large one's hydrogens go unnamed."""
    positions = mol.atom_coords()
    centre, radius = bounding_square(positions, view)
    radius = 1.1 * radius + 1.5
    molecule = ball_and_stick(mol, bonding.bonds, np.ones(mol.natm, dtype=bool))
    _draw_image(panel, picture(molecule, [], view, centre, radius))
    halo = [withStroke(linewidth=1.2, foreground="white")]
    for number, (symbol, place) in enumerate(zip(element_symbols(mol), (positions - centre) @ view[:2].T), start=1):
        if symbol != "H" or mol.natm <= 12:
            panel.text(*(place + 0.25) / radius, f"{symbol}{number}", fontsize=5.5, path_effects=halo)


def _draw_image(panel: Any, image: Array) -> None:
    panel.imshow(image, extent=(-1, 1, -1, 1), interpolation="none")


def _draw_axes(panel: Any, mol: gto.Mole, bonding: Skeleton, place: Array, view: Array) -> None:
    """Draw the axes that labels such as d_xy refer to: those of the metal nearest to `place`.

    An atom or a linear molecule looks the same from many sides, and gets the input's axes. Other molecules get none.
    An axis that points away from the viewer is pale.
    """
    positions = mol.atom_coords()
    metals = np.flatnonzero(bonding.metals)
    if len(metals):
        axes = ligand_axes(mol, bonding.bonds, metals[np.linalg.norm(positions[metals] - place, axis=1).argmin()])
    elif np.linalg.matrix_rank(positions - positions[0], tol=0.1) < 2:
        axes = np.eye(3)
    else:
        return
    origin = np.array([-0.78, -0.93])
    for name, (right, up, forward) in zip("xyz", axes @ view.T):
        arm = 0.15 * np.array([right, up])
        colour = "0.1" if forward > -0.05 else "0.55"
        panel.plot(*np.c_[origin, origin + arm], color=colour, linewidth=0.6, clip_on=False, scalex=False, scaley=False)
        panel.text(*origin + 1.35 * arm, name, color=colour, fontsize=6, ha="center", va="center")


def _draw_caption(panel: Any, orbital: Orbital, isovalue: str) -> None:
    """Write the name, the label and the occupation below the panel, and the isovalue in its corner."""
    label = re.sub(r"_([^(]+)", r"$_\\mathregular{\1}$", orbital.label)  # d_xy gets a subscript
    label = re.sub(r"(?<=[xyz])2", "²", label)
    place = "" if orbital.is_active else "  (core)" if orbital.occupation else "  (virtual)"
    lines = [orbital.name.replace("->", "→") + place, label, f"{orbital.occupation:.4f}"]
    for row, line in enumerate(lines):
        weight = "bold" if row == 0 else "normal"
        size = 7.5 if row != 1 or len(orbital.label) < 28 else 6
        panel.text(0, -1.06 - 0.14 * row, line, ha="center", fontsize=size, weight=weight)
    panel.text(0.95, -1.06, isovalue, ha="right", fontsize=5.5, color="0.4")
