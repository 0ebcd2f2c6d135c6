"""The Abelian symmetry of a molecule in its input frame. It is never rotated into a standard orientation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array, norm
from qcpdft.system.groups import GROUPS, Group
from qcpdft.system.rigid import best_rotation, centred

TOLERANCE = 2e-3  # bohr: how far an atom's image may be from its partner
_LOOSE_TOLERANCE = 0.05  # the same, while the axes are still a guess


@dataclass(frozen=True)
class Symmetry:
    """A point group, with its orientation in the molecule and its action on the atoms."""

    group: Group
    axes: Array  # (3, 3): the group's x, y and z as rows, in the input's frame
    images: Array  # (operations, atoms): where each operation takes each atom

    @property
    def operations(self) -> Array:
        """The matrices (operations, 3, 3) of the operations, in the input's frame."""
        return np.einsum("ki,ok,kj->oij", self.axes, self.group.signs, self.axes)

    def symmetric_part(self, vectors: Array) -> Array:
        """Return the totally symmetric part of `vectors` (atoms, 3), such as a gradient."""
        return (vectors[self.images] @ self.operations).mean(axis=0)

    def symmetrized(self, geometry: Array) -> Array:
        """Return the nearest geometry (atoms, 3) that has this symmetry exactly."""
        return geometry.mean(axis=0) + self.symmetric_part(centred(geometry))

    def fitted_to(self, geometry: Array, rotation: Array) -> Symmetry | None:
        """Fit the axes to `geometry`, starting from `rotation` (3, 3).

        Return None if the geometry lacks the symmetry.
        """
        symmetry = replace(self, axes=self.axes @ rotation.T)
        for _ in range(3):
            rotation = best_rotation(symmetry.symmetrized(geometry), geometry)
            symmetry = replace(symmetry, axes=symmetry.axes @ rotation.T)
        error = np.linalg.norm(symmetry.symmetrized(geometry) - geometry, axis=1).max()
        return symmetry if error < TOLERANCE / 2 else None

    def subgroups(self) -> Iterator[tuple[Symmetry, Array]]:
        """Yield the subgroups from this group down to C1, each with the irrep that each irrep correlates with there."""
        for group, order in product(GROUPS.values(), map(list, permutations(range(3)))):
            matches = (group.signs[:, None] == self.group.signs[:, order]).all(axis=2)
            if matches.any(axis=1).all():
                kept = matches.argmax(axis=1)
                irreps = (self.group.characters[:, kept] @ group.characters.T).argmax(axis=1)
                yield Symmetry(group, self.axes[order], self.images[kept]), irreps


def kept_symmetry(symmetry: Symmetry, before: Array, mol: gto.Mole) -> tuple[Symmetry, Array]:
    """Return the subgroup that `mol` keeps of the symmetry of the geometry `before`, and the correlation of irreps.

    A group that is kept whole keeps its axes, so that no irrep changes its name on the way.
    """
    geometry = mol.atom_coords()
    rotation = best_rotation(before, geometry)
    if whole := symmetry.fitted_to(geometry, rotation):
        return whole, np.arange(len(whole.images))
    fits = [(fit, irreps) for part, irreps in symmetry.subgroups() if (fit := part.fitted_to(geometry, rotation))]
    highest = (each for each in fits if each[0].group == fits[0][0].group)
    return max(highest, key=lambda each: _preference(centred(geometry) @ each[0].axes.T, mol.atom_charges()))


def symmetry_weights(images: Array) -> Array:
    """Return the weight of each item in a sum over symmetry-unique items.

    The first of a set of equivalent items gets the size of the set, and the others get zero. `images` (operations, …)
    holds the number of the item that each operation takes each item to, with the identity first.
    """
    is_first = images == images.min(axis=0)
    return is_first[0] * len(images) // is_first.sum(axis=0)


def no_symmetry(mol: gto.Mole) -> Symmetry:
    """Return the group C1."""
    return Symmetry(GROUPS["c1"], np.eye(3), np.arange(mol.natm)[None])


def find_symmetry(mol: gto.Mole, name: str | None = None) -> Symmetry:
    """Find the named group, or else the highest Abelian one, with its axes placed by Mulliken's conventions."""
    frames = frames_along(symmetry_axes(mol))
    for group in [GROUPS[name]] if name else GROUPS.values():
        if symmetry := next(placements(mol, group, frames), None):
            return symmetry
    raise InputError(
        f"The molecule lacks {group.name} symmetry to within {TOLERANCE} bohr; its highest Abelian group is "
        f"{find_symmetry(mol).group.name}. Change the keyword 'symmetry', or symmetrize the geometry."
    )


def placements(mol: gto.Mole, group: Group, frames: list[Array]) -> Iterator[Symmetry]:
    """Yield the `group` in each of the `frames` (3, 3) in which the molecule has it, with Mulliken's choice first."""
    positions = centred(mol.atom_coords())
    alike = like_atoms(mol)
    frames = sorted(frames, key=lambda axes: _preference(positions @ axes.T, mol.atom_charges()), reverse=True)
    if group.name in ("Cs", "C2h"):
        frames.sort(key=lambda axes: -np.sum(np.abs(positions @ axes[2]) < _LOOSE_TOLERANCE))
    for axes in frames:
        images = [atom_images(positions, alike, (axes.T * signs) @ axes) for signs in group.signs]
        if all(image is not None for image in images):
            approximate = Symmetry(group, axes, np.array(images))
            if symmetry := approximate.fitted_to(positions, np.eye(3)):
                yield symmetry


def atom_images(positions: Array, alike: Array, operation: Array) -> Array | None:
    """Return the atom (atoms,) that `operation` (3, 3) takes each atom to, or None if it is far from a symmetry."""
    distances = np.linalg.norm((positions @ operation.T)[:, None] - positions, axis=2)
    distances[~alike] = np.inf
    return distances.argmin(axis=1) if distances.min(axis=1).max() < _LOOSE_TOLERANCE else None


def symmetry_axes(mol: gto.Mole) -> list[Array]:
    """Return unit vectors along the two-fold axes and mirror normals. A linear molecule or an atom gets only three."""
    positions = centred(mol.atom_coords())
    alike = like_atoms(mol)
    radii = np.linalg.norm(positions, axis=1)
    guesses = [*np.linalg.eigh(positions.T @ positions)[1].T, *positions]
    for a, b in combinations(range(len(positions)), 2):
        if alike[a, b] and abs(radii[a] - radii[b]) < _LOOSE_TOLERANCE:
            guesses += [positions[a] + positions[b], positions[a] - positions[b]]
    axes: list[Array] = []
    for axis in (guess / norm(guess) for guess in guesses if norm(guess) > 0.1):
        mirror = np.eye(3) - 2 * np.outer(axis, axis)
        is_new = all(abs(axis @ known) < 0.9999 for known in axes)
        if is_new and any(atom_images(positions, alike, sign * mirror) is not None for sign in (1, -1)):
            axes.append(axis)
    return axes


def frames_along(axes: list[Array]) -> list[Array]:
    """Return every frame with z along a symmetry axis, and with x along another if one is at a right angle."""
    choices = [(z, x) for z, x in permutations(axes, 2) if abs(z @ x) < 0.02]
    choices += [(z, np.eye(3)[np.abs(z).argmin()]) for z in axes]
    frames = []
    for z, x in choices:
        y = np.cross(z, x) / norm(np.cross(z, x))
        frames.append(np.array([np.cross(y, z), y, z]))
    return [*frames, np.eye(3)]


def like_atoms(mol: gto.Mole) -> Array:
    """Tell of each pair of atoms (atoms, atoms) whether they have the same element and basis."""
    labels = np.array([label for label, _ in mol._atom])
    return labels[:, None] == labels


def _preference(positions: Array, charges: Array) -> tuple[Array, ...]:
    """Score a frame by Mulliken's conventions: most atoms in the yz plane, then on the z axis.

    Nuclear charge and extent break ties.
    """
    in_plane = np.abs(positions[:, 0]) < _LOOSE_TOLERANCE
    on_axis = in_plane & (np.abs(positions[:, 1]) < _LOOSE_TOLERANCE)
    _, y_extent, z_extent = np.round(charges @ positions**2, 1)
    return in_plane.sum(), on_axis.sum(), charges @ in_plane, charges @ on_axis, z_extent, y_extent
