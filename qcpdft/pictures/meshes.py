"""Triangle meshes of an orbital's isosurface and of a ball-and-stick molecule. Lengths are in bohr."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgb
from pyscf import gto
from skimage.measure import marching_cubes

from qcpdft.algebra import Array
from qcpdft.pictures.sampling import box_points, orbital_values
from qcpdft.system.molecule import element_symbols, real_atoms

_PHASE_COLOURS = {1: "#2f7fe0", -1: "#f5a623"}  # blue and amber stay distinct in grey, and for colour-blind readers
_ELEMENT_COLOURS = {
    "H": "#f4f4f4", "B": "#f0b0b0", "C": "#707070", "N": "#2a3cc0", "O": "#e02020", "F": "#90e050",
    "Si": "#d8c0a0", "P": "#ff8000", "S": "#e8d820", "Cl": "#30c030", "Br": "#a03030", "I": "#902090",
}  # fmt: skip
_OTHER_COLOUR = "#b070b8"
_GHOST_COLOUR = "#c8f0e8"
_STICK_COLOUR = "#a8a8a8"
_STICK_RADIUS = 0.1
_CELLS = 64  # along an edge of a cube with the volume of the isosurface's box


@dataclass(frozen=True)
class Mesh:
    """Triangles, with an outward normal at each corner."""

    corners: Array  # (triangles, 3 corners, 3)
    normals: Array  # (triangles, 3 corners, 3)
    colours: Array  # (triangles, 3): red, green and blue


def joined(meshes: Sequence[Mesh]) -> Mesh:
    """Return one mesh with the triangles of all."""
    return Mesh(
        np.concatenate([mesh.corners for mesh in meshes]),
        np.concatenate([mesh.normals for mesh in meshes]),
        np.concatenate([mesh.colours for mesh in meshes]),
    )


def isosurfaces(mol: gto.Mole, orbital: Array, isovalue: float, inside: Array) -> list[Mesh]:
    """Return a mesh for each phase in which the `orbital` (AOs,) reaches `isovalue`.

    `inside` (points, 3) are some points within the surfaces, which tell where to look.
    """
    if not len(inside):
        return []
    margin = 0.5 + 0.15 * np.ptp(inside, axis=0).max()
    corner = inside.min(axis=0) - margin
    edges = inside.max(axis=0) + margin - corner
    spacing = edges.prod() ** (1 / 3) / _CELLS
    counts = np.ceil(edges / spacing).astype(int)
    values = orbital_values(mol, orbital, box_points(corner, counts, spacing)).reshape(counts)
    meshes = []
    for phase, colour in _PHASE_COLOURS.items():
        if (phase * values).max() > isovalue:
            vertices, faces, _, _ = marching_cubes(phase * values, isovalue)
            vertices = corner + spacing * vertices
            normals = -phase * _gradient(mol, orbital, vertices)
            meshes.append(_mesh(vertices[faces], normals[faces], colour))
    return meshes


def _gradient(mol: gto.Mole, orbital: Array, points: Array) -> Array:
    """Return the orbital's gradient (points, 3). It gives smoother shading than the normals of the triangles."""
    return (mol.eval_gto("GTOval_ip", points) @ orbital).T


def ball_and_stick(mol: gto.Mole, bonds: Array, shown: Array) -> Mesh:
    """Return the atoms in the mask `shown` (atoms,), with a stick for each of their `bonds` (atoms, atoms).

    Ghost atoms are pale.
    """
    positions = mol.atom_coords()
    colours = list(map(_colour, element_symbols(mol), real_atoms(mol)))
    radii = [0.25 if symbol == "H" else 0.36 for symbol in element_symbols(mol)]
    balls = [_ball(positions[a], radii[a], colours[a]) for a in np.flatnonzero(shown)]
    sticks = [_stick(positions[a], positions[b]) for a, b in np.argwhere(np.triu(bonds & np.outer(shown, shown)))]
    return joined(balls + sticks)


def _colour(symbol: str, is_real: bool) -> str:
    return _ELEMENT_COLOURS.get(symbol, _OTHER_COLOUR) if is_real else _GHOST_COLOUR


def _ball(centre: Array, radius: float, colour: str) -> Mesh:
    latitudes = np.linspace(0, np.pi, 13)[:, None, None]
    normals = np.sin(latitudes) * _circle(np.eye(3)[:2]) + np.cos(latitudes) * np.eye(3)[2]
    return _mesh(_triangles(centre + radius * normals), _triangles(normals), colour)


def _stick(start: Array, end: Array) -> Mesh:
    """Return a cylinder, cut into short pieces so that sorting its triangles by depth hides the right ones."""
    across = np.linalg.svd([end - start])[2][1:]
    axis = np.linspace(start, end, 30)[:, None]
    normals = np.tile(_circle(across), (len(axis), 1, 1))
    return _mesh(_triangles(axis + _STICK_RADIUS * normals), _triangles(normals), _STICK_COLOUR)


def _circle(plane: Array) -> Array:
    """Return a closed ring of unit vectors (points, 3) in the plane of two orthonormal rows."""
    angles = np.linspace(0, 2 * np.pi, 19)
    return np.c_[np.cos(angles), np.sin(angles)] @ plane


def _triangles(net: Array) -> Array:
    """Cut each cell of a net of vectors (rows, columns, 3) into two triangles."""
    upper = np.stack([net[:-1, :-1], net[:-1, 1:], net[1:, 1:]], axis=2)
    lower = np.stack([net[:-1, :-1], net[1:, 1:], net[1:, :-1]], axis=2)
    return np.concatenate([upper, lower]).reshape(-1, 3, 3)


def _mesh(corners: Array, normals: Array, colour: str) -> Mesh:
    unit_normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    return Mesh(corners, unit_normals, np.tile(to_rgb(colour), (len(corners), 1)))
