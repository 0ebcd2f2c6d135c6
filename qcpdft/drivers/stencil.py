"""Where the displacements of a numerical derivative point, and which of them symmetry spares."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array
from qcpdft.drivers.outcome import Outcome
from qcpdft.system.point_group import asymmetry
from qcpdft.system.rigid import function_rotation, linear_axis
from qcpdft.system.symmetry import Symmetry

_LOPSIDED = 0.05  # bohr²; a bend that still counts as linear gives a tenth of this
_OPEN_SHELL = 0.5  # electrons; a quarter turn moves about 1 in a Π state, and only correlation's few in a closed shell


class Move(NamedTuple):
    atom: int
    axis: int
    sign: int


class Operation(NamedTuple):
    """A symmetry operation that only reverses axes."""

    signs: Array  # (3,)
    images: Array  # (atoms,)

    def on_move(self, move: Move) -> Move:
        return Move(int(self.images[move.atom]), move.axis, move.sign * int(self.signs[move.axis]))

    def on_values(self, values: Array) -> Array:
        """(3 atoms + 4,): a gradient, a dipole about the centre of the atoms, and an energy."""
        vectors = values[:-1].reshape(-1, 3)
        return np.append(vectors[np.r_[self.images, -1]] * self.signs, values[-1])


def all_moves(atoms: int) -> list[Move]:
    return [Move(*move) for move in product(range(atoms), range(3), (1, -1))]


def distinct_moves(atoms: int, operations: list[Operation]) -> list[Move]:
    return [move for move in all_moves(atoms) if all(move <= each.on_move(move) for each in operations)]


def operations_along(axes: Array, symmetry: Symmetry) -> list[Operation]:
    """Those that only reverse `axes`, but for the identity."""
    diagonals = np.einsum("ki,oij,kj->ok", axes, symmetry.operations[1:], axes)
    pairs = zip(diagonals, symmetry.images[1:])
    return [Operation(np.rint(signs), images) for signs, images in pairs if np.abs(signs).min() > 1 - 1e-8]


def lopsided_axes(centre: Outcome) -> Array | None:
    """For a linear molecule whose wave function is not round: its two mirror normals and the axis, as rows.

    A Π state is such, and so is an active space with half of a π pair. It turns about the axis at no cost, so the
    least bend in any other plane would swing it round.
    """
    mol, reference = centre.solution.mol, centre.reference
    axis = linear_axis(mol.atom_coords()) if mol.natm > 1 else None
    if axis is None:
        return None
    orbitals = reference.orbitals.coefficients[:, reference.active]
    weighted = orbitals * (1 + reference.occupations[reference.active]) @ orbitals.T  # empty orbitals count too
    with mol.with_common_origin(mol.atom_coords().mean(axis=0)):
        moments = np.tensordot(mol.intor_symmetric("int1e_rr"), weighted).reshape(3, 3)
    across = np.linalg.svd(axis[None])[2][1:]
    spreads, vectors = np.linalg.eigh(across @ moments @ across.T)
    normal = vectors[:, 0] @ across
    return np.array([normal, np.cross(axis, normal), axis]) if spreads[1] - spreads[0] > _LOPSIDED else None


def is_one_component(centre: Outcome, axes: Array) -> bool:
    """Whether the root of a linear molecule is one of a degenerate pair, such as Π. `axes` are its `lopsided_axes`.

    A quarter turn about the axis then moves a whole electron. It leaves a closed shell alone, however that is divided
    between the core and the active space.
    """
    mol, reference = centre.solution.mol, centre.reference
    quarter_turn = axes.T @ np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]) @ axes
    occupied = slice(reference.active.stop)
    orbitals = reference.orbitals.coefficients[:, occupied]
    density = np.diag(reference.occupations[occupied])
    overlap = mol.intor_symmetric("int1e_ovlp")
    return asymmetry(function_rotation(mol, quarter_turn), orbitals, density, overlap) > _OPEN_SHELL
