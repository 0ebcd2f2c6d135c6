"""A molecule's whole point group, non-Abelian operations included, as it acts on orbitals.

No calculation uses it as a constraint. It only tells whether a solution is symmetry-broken.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from pyscf import gto
from scipy.spatial.transform import Rotation

from qcpdft.algebra import Array, norm
from qcpdft.system.orbitals import function_operation
from qcpdft.system.rigid import centred
from qcpdft.system.symmetry import atom_images, like_atoms

_OFF_AXIS = 0.03  # bohr
_IRRATIONAL_ANGLE = 1.0  # radians; its multiples come near every angle


def operations(mol: gto.Mole) -> Iterator[Array]:
    """Yield each operation as a matrix (N, N) on orbital coefficients. The geometry may be slightly distorted.

    For an atom or a linear molecule, only enough operations to generate the rest are yielded.
    """
    positions = centred(mol.atom_coords())
    alike = like_atoms(mol)
    for matrix in _candidates(positions, alike):
        if (images := atom_images(positions, alike, matrix)) is not None:
            yield function_operation(mol, matrix, images)


def asymmetry(operation: Array, orbitals: Array, density: Array, overlap: Array) -> float:
    """Return the largest occupation that an operation moves, in a `density` (n, n) over `orbitals` (N, n).

    The orbitals must be orthonormal.
    """
    both = np.hstack([orbitals, operation @ orbitals])
    signed = np.kron(np.diag([1.0, -1.0]), density)
    return float(np.abs(np.linalg.eigvals(signed @ (both.T @ overlap @ both))).max(initial=0.0))


def _candidates(positions: Array, alike: Array) -> Iterator[Array]:
    """Yield the orthogonal matrices (3, 3) that may be symmetry operations.

    An operation is fixed by its handedness and by where it takes two atoms that are not in line with the centre.
    """
    radii = np.linalg.norm(positions, axis=1)
    a = int(radii.argmax())
    if radii[a] < _OFF_AXIS:
        yield from (-Rotation.from_rotvec(_IRRATIONAL_ANGLE * axis).as_matrix() for axis in np.eye(3))
        return
    axis = positions[a] / radii[a]
    heights = np.linalg.norm(np.cross(positions, axis), axis=1)
    b = int(heights.argmax())
    if heights[b] < _OFF_AXIS:
        yield from (Rotation.from_rotvec(_IRRATIONAL_ANGLE * axis).as_matrix(), -np.eye(3))
        return
    source = _frame(positions[a], positions[b])
    for c, d in product(np.flatnonzero(alike[a]), np.flatnonzero(alike[b])):
        before, after = ([radii[i], radii[j], norm(positions[i] - positions[j])] for i, j in ((a, b), (c, d)))
        if np.allclose(before, after, rtol=0, atol=_OFF_AXIS) and norm(np.cross(positions[c], positions[d])) > 1e-6:
            yield from ((_frame(positions[c], positions[d]).T * [1, 1, handedness]) @ source for handedness in (1, -1))


def _frame(first: Array, second: Array) -> Array:
    """Return orthonormal axes as rows, with x along `first` and with `second` in the xy plane."""
    x = first / norm(first)
    z = np.cross(first, second)
    return np.array([x, np.cross(z, x) / norm(z), z / norm(z)])
