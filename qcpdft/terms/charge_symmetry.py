"""The symmetry that point charges share with a molecule.

A point group can often be oriented in a molecule in several ways, and in a linear molecule or an atom in infinitely
many. The charges then decide the orientation.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from pyscf import gto
from scipy.spatial import KDTree

from qcpdft.algebra import Array, norm
from qcpdft.system.groups import Group
from qcpdft.system.symmetry import Symmetry, frames_along, placements, symmetry_axes

SAME = 1e-4  # bohr, and elementary charges: how far the image of a charge may be from its partner
_SAMPLE = 16  # so many charges reject most operations, before all are tried
_SHORT = 0.01  # bohr: a shorter vector gives no direction


class ChargePattern:
    """The nonzero point charges, with positions relative to the centroid of a molecule's atoms."""

    def __init__(self, positions: Array, charges: Array, mol: gto.Mole) -> None:
        self._mol = mol
        self._rows = np.column_stack([positions - mol.atom_coords().mean(axis=0), charges])[charges != 0]
        self._tree = KDTree(self._rows)

    def keeps(self, symmetry: Symmetry) -> bool:
        """Tell whether every operation takes each charge to an equal one."""
        samples = (self._rows[:_SAMPLE], self._rows)
        return all(self._has_images(rows, operation) for rows in samples for operation in symmetry.operations[1:])

    def placement(self, group: Group) -> Symmetry | None:
        """Orient the `group` so that both the molecule and the charges have it. Return None if that is impossible."""
        molecular_axes = symmetry_axes(self._mol)
        # Where Mulliken's conventions leave a choice, the frame nearest to the input's comes first.
        charge_frames = sorted(
            frames_along(self._axes(molecular_axes)), key=lambda frame: -np.abs(frame.diagonal()).sum()
        )
        candidates = chain(
            placements(self._mol, group, frames_along(molecular_axes)), placements(self._mol, group, charge_frames)
        )
        return next(filter(self.keeps, candidates), None)

    def _has_images(self, rows: Array, operation: Array) -> bool:
        """Tell whether `operation` takes each of the `rows` to equal charges.

        They are counted, as some may coincide.
        """
        images = np.column_stack([rows[:, :3] @ operation, rows[:, 3]])
        before, after = (self._tree.query_ball_point(each, SAME, return_length=True) for each in (rows, images))
        return np.array_equal(before, after)

    def _axes(self, molecular_axes: list[Array]) -> list[Array]:
        """Return unit vectors along the likely two-fold axes and mirror normals of the charges."""
        axes: list[Array] = []
        for guess in chain(molecular_axes, self._guesses(molecular_axes)):
            if norm(guess) < _SHORT:
                continue
            axis = guess / norm(guess)
            mirror = np.eye(3) - 2 * np.outer(axis, axis)
            fits = any(self._has_images(self._rows[:_SAMPLE], sign * mirror) for sign in (1, -1))
            if fits and all(abs(axis @ known) < 1 - 1e-12 for known in axes):
                axes.append(axis)
        return axes

    def _guesses(self, molecular_axes: list[Array]) -> Iterator[Array]:
        """Yield vectors that may lie along a symmetry axis of the charges.

        An operation is fixed by where it takes two charges that are not in line with the centre.

        A two-fold axis lies along the sum of a charge and its image, and a mirror's normal along their difference.
        If that vanishes for both charges, the direction is at right angles to both. Far charges are the most precise.
        """
        positions, charges = self._rows[:, :3], self._rows[:, 3]
        radii = np.linalg.norm(positions, axis=1)
        first = radii.argmax()
        normals = np.cross(positions, positions[first])
        second = np.linalg.norm(normals, axis=1).argmax()
        yield normals[second]
        for index in (first, second):
            is_partner = (np.abs(radii - radii[index]) < SAME) & (np.abs(charges - charges[index]) < SAME)
            yield from positions[index] + positions[is_partner]
            yield from positions[index] - positions[is_partner]
        yield from (np.cross(positions[first], axis) for axis in molecular_axes)  # for charges that are all in line
