"""The axes that the names of an atom's p and d orbitals refer to, and those orbitals in any such axes."""

from itertools import combinations

import numpy as np
import scipy.linalg
from pyscf import gto

from qcpdft.algebra import Array, norm
from qcpdft.analysis.skeleton import bond_directions
from qcpdft.system.basis.cartesian import cartesian_powers

COMPONENTS = {1: ("x", "y", "z"), 2: ("xy", "yz", "z2", "xz", "x2-y2")}  # by angular momentum, in PySCF's order
ALIGNED = np.cos(np.radians(20))  # a ligand this near to a direction lies on it

_PREFERENCE = 1e-3  # for the input's own z and x, where the ligands leave a choice
_POINTS = np.random.default_rng(0).standard_normal((12, 3))  # enough to determine a quadratic function


def ligand_axes(mol: gto.Mole, bonds: Array, atom: int) -> Array:
    """(3, 3): an atom's x, y and z as rows. z is the most distinct axis. An atom without ligands keeps the input's.

    The axes point at the ligands of an octahedron or a square, and between those of a tetrahedron. For any other
    shape, z is the main axis, and x points as nearly as it can at a ligand.
    """
    directions = bond_directions(mol, bonds, atom)
    if not len(directions):
        return np.eye(3)
    distances = np.linalg.norm(mol.atom_coords()[bonds[atom]] - mol.atom_coord(atom), axis=1)
    field = directions.T * (distances.min() / distances) ** 5 @ directions  # a ligand field falls as the fifth power

    cubic = _cubic_axes(directions)
    axes = np.linalg.eigh(field)[1].T if cubic is None else cubic
    strengths = np.diag(axes @ field @ axes.T)
    z = axes[np.argmax(np.abs(strengths - strengths.mean()) + _PREFERENCE * axes[:, 2] ** 2)]

    candidates = np.vstack([directions if cubic is None else cubic, 0.1 * np.eye(3)])  # the input's axes come last
    across = candidates - np.outer(candidates @ z, z)
    x = across[np.argmax(np.linalg.norm(across, axis=1) + _PREFERENCE * across[:, 0] ** 2)]
    x, z = _forwards(x), _forwards(z)
    return np.array([x, np.cross(z, x), z])


def components_along(axes: Array, l: int) -> Array:
    """(2l + 1, 2l + 1): the p or d orbitals of these `axes`, as columns over those of the input's axes."""
    return np.linalg.lstsq(_harmonics(_POINTS, l), _harmonics(_POINTS @ axes.T, l), rcond=None)[0]


def axes_along(z: Array) -> Array:
    """(3, 3): some axes whose third has the direction `z`."""
    return np.vstack([scipy.linalg.null_space(z[None]).T, z / norm(z)])


def _harmonics(points: Array, l: int) -> Array:
    return (points[:, None] ** cartesian_powers(l)).prod(axis=2) @ gto.cart2sph(l)


def _cubic_axes(directions: Array) -> Array | None:
    """(3, 3): the axes of a cube with the ligands on its faces, or with four on its corners. None if neither fits."""
    for first, second in combinations(directions, 2):
        if abs(first @ second) < 0.5:
            axes = scipy.linalg.polar([first, second, np.cross(first, second)])[0]
            cosines = directions @ axes.T
            if np.abs(cosines).max(axis=1).min() > ALIGNED:
                return axes
    if len(directions) == 4:
        axes = scipy.linalg.polar(2 * (directions[0] + directions[1:]) - directions.sum(axis=0))[0]
        if np.abs(directions @ axes.T).sum(axis=1).min() > np.sqrt(3) * ALIGNED:
            return axes
    return None


def _forwards(axis: Array) -> Array:
    """The unit vector along `axis` whose largest component is positive."""
    return axis * np.sign(axis[np.abs(axis).argmax()]) / norm(axis)
