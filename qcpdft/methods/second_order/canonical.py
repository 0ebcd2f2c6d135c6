"""A reproducible choice among degenerate orbitals and degenerate states.

Both methods change when degenerate states are mixed. Strongly contracted NEVPT2 also changes when degenerate inactive
or virtual orbitals are, and CASPT2 with the IPEA shift when degenerate active ones are. So ties are broken by a
potential that turns with the molecule, and the energies do not depend on its orientation.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from qcpdft.algebra import Array, norm
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.interface import CISpace
from qcpdft.system.rigid import centred

_DEGENERATE = 1e-6  # hartree
_ON_AXIS = 1e-5  # bohr
_SAME_LENGTH = 0.05  # bohr
_SPHERICAL = 0.01  # of the largest second moment
_DISTANCES = (1.0, 1.7, 2.9)  # bohr; unequal, so that the potential has no degenerate orbitals of its own


def canonical_rotation(orbitals: Array, fock: Array, tie_breaker: Array) -> Array:
    """Return the rotation (k, k) of `orbitals` (N, k) that diagonalizes `fock` (N, N), in order of energy.

    Within each degenerate set it diagonalizes `tie_breaker` (N, N).
    """
    energies, rotation = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    for members in np.split(np.arange(len(energies)), 1 + np.flatnonzero(np.diff(energies) > _DEGENERATE)):
        if len(members) > 1:
            degenerate = orbitals @ rotation[:, members]
            rotation[:, members] = rotation[:, members] @ np.linalg.eigh(degenerate.T @ tie_breaker @ degenerate)[1]
    return rotation


def canonical_states(psi: Wavefunction, level: list[int], tie_breaker: Array) -> Iterator[tuple[CISpace, Array]]:
    """Yield the CI spaces and vectors of the states of a `level` that diagonalize `tie_breaker` (N, N).

    Its square is added, since no one-electron operator splits the terms of a half-filled shell.
    """
    w_tu = psi.mo.c_active.T @ tie_breaker @ psi.mo.c_active
    w_tuvw = np.multiply.outer(w_tu, w_tu)
    for group in psi.groups:
        vectors = psi.ci[[state for state in level if psi.group_of(state) is group], group.columns]
        matrix = np.zeros((len(vectors),) * 2)
        for i, j in zip(*np.tril_indices_from(matrix)):
            matrix[i, j] = group.space.rdms(vectors[i], vectors[j]).expectation(w_tu, w_tuvw)
        yield from ((group.space, vector) for vector in np.linalg.eigh(matrix, "L")[1].T @ vectors)


def tie_breaking_potential(psi: Wavefunction) -> Array:
    """Return the potential (N, N) of a pair of unit charges on each of the molecule's own axes."""
    mol = psi.mo.hamiltonian.mol.copy()
    centre = mol.atom_coords().mean(axis=0)
    potential = np.zeros_like(psi.mo.hamiltonian.overlap)
    for sign, (axis, distance) in product((1, -1), zip(_own_axes(psi), _DISTANCES)):
        mol.set_rinv_origin(centre + sign * distance * axis)
        potential += mol.intor_symmetric("int1e_rinv")
    return potential


def _own_axes(psi: Wavefunction) -> Array:
    """Return axes as rows (3, 3), of which the first two span a mirror plane of most symmetric molecules.

    An atom or a linear molecule has too few nuclei for that, and takes the axes of its point group or of its density.
    """
    hamiltonian = psi.mo.hamiltonian
    positions = centred(hamiltonian.mol.atom_coords())
    if np.linalg.matrix_rank(positions, tol=_ON_AXIS) > 1:
        first = _main_axis(positions)
        second = _direction_of_longest(positions - np.outer(positions @ first, first))
        return np.array([first, second, np.cross(first, second)])
    if len(hamiltonian.symmetry.images) > 1:
        return hamiltonian.symmetry.axes
    mol = hamiltonian.mol.copy().set_common_origin(hamiltonian.mol.atom_coords().mean(axis=0))
    density = psi.mo.c_active @ psi.rdms.rdm1 @ psi.mo.c_active.T
    return np.linalg.eigh(np.tensordot(mol.intor_symmetric("int1e_rr"), density).reshape(3, 3))[1].T


def _main_axis(positions: Array) -> Array:
    """Return the most distinct principal axis of the `positions` (atoms, 3), or in a spherical top an atom's."""
    (low, middle, high), axes = np.linalg.eigh(positions.T @ positions)
    if high - low < _SPHERICAL * high:
        return _direction_of_longest(positions)
    return axes[:, 0] if middle - low > high - middle else axes[:, 2]


def _direction_of_longest(vectors: Array) -> Array:
    """Return the direction of the first of the `vectors` (k, 3) that is about as long as any."""
    lengths = np.linalg.norm(vectors, axis=1)
    longest = vectors[np.argmax(lengths > max(lengths.max() - _SAME_LENGTH, lengths.max() / 2))]
    return longest / norm(longest)
