"""Becke's partition of space among the atoms, with Treutler's size adjustment, and its derivative.

Each pair of atoms splits space by a smooth step s(μ) in μ = (r_A − r_B) / R_AB. An atom's cell is the product of
its factors ½ (1 ∓ s), and its share of a point is its cell over the sum of all cells.
"""

from typing import NamedTuple

import numpy as np
from pyscf import gto
from pyscf.dft import radi

from qcpdft.algebra import Array
from qcpdft.runtime.compiled import kernel


class AtomPairs(NamedTuple):
    """The geometry and Treutler's size adjustment of each pair of atoms."""

    first: Array  # (pairs,)
    second: Array
    lengths: Array
    directions: Array  # (pairs, 3), from the second to the first
    adjustment: Array


def atom_pairs(mol: gto.Mole) -> AtomPairs:
    """Tabulate every pair of atoms once."""
    first, second = map(np.array, np.tril_indices(mol.natm, -1))
    separations = mol.atom_coords()[first] - mol.atom_coords()[second]
    lengths = np.linalg.norm(separations, axis=1)
    adjustment = radi.treutler_atomic_radii_adjust(mol, radi.BRAGG_RADII)(first, second, np.zeros(len(first)))
    return AtomPairs(first, second, lengths, separations / lengths[:, None], adjustment)


class BeckePartition:
    """The partition at points that move with the atom `owner`. `offsets` (atoms, 3, points) are from each atom.

    `share` (points,) is the owner's Becke weight.
    """

    def __init__(self, pairs: AtomPairs, owner: int, offsets: Array) -> None:
        self._pairs = pairs
        self._owner = owner
        self.offsets = offsets
        self._distances, self._shares = _distances_and_shares(pairs, offsets)
        self.share = self._shares[owner]

    def derivative(self, values: Array) -> Array:
        """Return the grid-weight derivative Σ values ∂share/∂R (atoms, 3), summed over the points."""
        result = _at_fixed_points(self._pairs, self._owner, self.offsets, self._distances, self._shares, values)
        result[self._owner] -= result.sum(axis=0)
        return result


@kernel
def _step(mu: float, adjustment: float) -> tuple[float, float]:
    """Return Becke's three times iterated cubic s(μ), and its derivative."""
    nu, slope = mu + adjustment * (1 - mu * mu), 1 - 2 * adjustment * mu
    for _ in range(3):
        slope *= 1.5 * (1 - nu * nu)
        nu *= 1.5 - 0.5 * nu * nu
    return nu, slope


@kernel
def _distances_and_shares(pairs: AtomPairs, offsets: Array) -> tuple[Array, Array]:
    """Return the distance from each atom and the Becke weight of each atom, both (atoms, points)."""
    atoms, _, points = offsets.shape
    distances = np.empty((atoms, points))
    cells = np.ones((atoms, points))
    total = np.zeros(points)
    for a in range(atoms):
        for g in range(points):
            distances[a, g] = np.sqrt(offsets[a, 0, g] ** 2 + offsets[a, 1, g] ** 2 + offsets[a, 2, g] ** 2)
    for p in range(len(pairs.first)):
        a, b = pairs.first[p], pairs.second[p]
        length = pairs.lengths[p]
        adjustment = pairs.adjustment[p]
        for g in range(points):
            step, _ = _step((distances[a, g] - distances[b, g]) / length, adjustment)
            cells[a, g] *= 0.5 - 0.5 * step
            cells[b, g] *= 0.5 + 0.5 * step
    for a in range(atoms):
        for g in range(points):
            total[g] += cells[a, g]
    for a in range(atoms):
        for g in range(points):
            cells[a, g] /= total[g]
    return distances, cells


@kernel
def _at_fixed_points(
    pairs: AtomPairs, owner: int, offsets: Array, distances: Array, shares: Array, values: Array
) -> Array:
    """Return what `BeckePartition.derivative` would be if the points did not move."""
    atoms, points = shares.shape
    by_log_cell = np.empty_like(shares)
    result = np.zeros((len(shares), 3))
    for a in range(atoms):
        for g in range(points):
            by_log_cell[a, g] = values[g] * shares[owner, g] * ((a == owner) - shares[a, g])
    by_distance, by_length = _through_cells(pairs, distances, by_log_cell)
    for x in range(3):
        for a in range(atoms):
            total = 0.0
            for g in range(points):
                total += by_distance[a, g] * offsets[a, x, g] / max(distances[a, g], 1e-100)
            result[a, x] -= total
        for p in range(len(by_length)):
            result[pairs.first[p], x] += by_length[p] * pairs.directions[p, x]
            result[pairs.second[p], x] -= by_length[p] * pairs.directions[p, x]
    return result


@kernel
def _through_cells(pairs: AtomPairs, distances: Array, by_log_cell: Array) -> tuple[Array, Array]:
    """Turn derivatives by ln(cell) into those by the distances (atoms, points) and by the bond lengths (pairs,)."""
    by_distance = np.zeros(distances.shape)
    by_length = np.zeros(len(pairs.first))
    for p in range(len(pairs.first)):
        a, b = pairs.first[p], pairs.second[p]
        length = pairs.lengths[p]
        adjustment = pairs.adjustment[p]
        total = 0.0
        for g in range(distances.shape[1]):
            mu = (distances[a, g] - distances[b, g]) / length
            step, slope = _step(mu, adjustment)
            # Where a factor has rounded to zero, its slope is nothing too.
            scale = slope / (length * max(1 - step * step, 1e-16))
            change = scale * (by_log_cell[b, g] * (1 - step) - by_log_cell[a, g] * (1 + step))
            by_distance[a, g] += change
            by_distance[b, g] -= change
            total -= change * mu
        by_length[p] = total
    return by_distance, by_length
