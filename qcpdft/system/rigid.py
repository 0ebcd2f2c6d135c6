"""Rigid motion of molecules and of their orbitals."""

import numpy as np
import scipy.linalg
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.system.basis.cartesian import cartesian_powers, shell_combinations

_LINEAR = 0.02  # bohr: an optimizer leaves a linear molecule about this bent


def best_rotation(source: Array, target: Array) -> Array:
    """Return Kabsch's proper rotation (3, 3), which brings the centred `source` (atoms, 3) closest to `target`."""
    left, sizes, right = np.linalg.svd(centred(target).T @ centred(source))
    if sizes[1] < 1e-8 * max(sizes[0], 1.0):  # an atom, or a line but for rounding: turn no more than it takes
        line = np.outer(left[:, 0], right[0]) * (sizes[0] > 1e-8)
        left, _, right = np.linalg.svd(line + 1e-10 * np.eye(3))
    return (left * [1.0, 1.0, np.linalg.det(left @ right)]) @ right


def rigid_fit(source: Array, target: Array, fixed_frame: bool) -> tuple[Array, Array]:
    """Return `source` − `target` (atoms, 3) after the best rigid fit, and the rotation of that fit.

    With `fixed_frame`, the source is neither shifted nor rotated.
    """
    if fixed_frame:
        return source - target, np.eye(3)
    rotation = best_rotation(source, target)
    return centred(source) @ rotation.T - centred(target), rotation


def centred(geometry: Array) -> Array:
    """Shift a geometry (atoms, 3) so that its centroid is at the origin."""
    return geometry - geometry.mean(axis=0)


def straightened(geometry: Array) -> Array:
    """Put a nearly linear molecule exactly on its axis, so that none of its bends passes for a rotation."""
    axis = linear_axis(geometry)
    return geometry if axis is None else geometry.mean(axis=0) + np.outer(centred(geometry) @ axis, axis)


def linear_axis(geometry: Array, tolerance: float = _LINEAR) -> Array | None:
    """Return the unit vector along a linear or nearly linear molecule, or None for any other."""
    positions = centred(geometry)
    axis = np.linalg.svd(positions)[2][0]
    return axis if np.linalg.norm(np.cross(positions, axis), axis=1).max() < tolerance else None


def rigid_motions(geometry: Array) -> Array:
    """Return the translations and rotations (6, 3 atoms). They are not normalized, nor always independent."""
    shifts = [np.tile(axis, len(geometry)) for axis in np.eye(3)]
    return np.array([*shifts, *(np.cross(axis, centred(geometry)).ravel() for axis in np.eye(3))])


def function_rotation(mol: gto.Mole, rotation: Array) -> Array:
    """Return the matrix (N, N) that takes an orbital's coefficients to those of the rotated or mirrored orbital."""
    momenta = np.repeat(mol._bas[:, gto.ANG_OF], mol._bas[:, gto.NCTR_OF]).tolist()
    blocks = {l: _angular_rotation(l, rotation, mol.cart) for l in set(momenta)}
    return scipy.linalg.block_diag(*(blocks[l] for l in momenta))


def _angular_rotation(l: int, rotation: Array, cartesian: bool) -> Array:
    """Return the rotation matrix of one shell, from its values at a few generic points, which fix it exactly."""
    points = np.random.default_rng(0).standard_normal((3 * (l + 1) * (l + 2), 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    powers = cartesian_powers(l)
    functions = shell_combinations(l, cartesian)
    plain, rotated = ((at[:, None] ** powers).prod(axis=2) @ functions for at in (points, points @ rotation))
    return np.linalg.lstsq(plain, rotated, rcond=None)[0]
