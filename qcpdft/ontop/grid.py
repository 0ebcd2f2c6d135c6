"""The molecular grid in compact blocks, and Becke's weights with their derivatives.

Points and weights are those of PySCF's ``Grids`` with its defaults: Treutler–Ahlrichs radii, NWChem pruning,
Becke's partition and Treutler's size adjustment.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid, radi

from qcpdft.algebra import Array
from qcpdft.lazy import lazy
from qcpdft.system.basis import AtomBasis
from qcpdft.system.molecule import build_mol, element_symbols

BLOCK_POINTS = 1024


@dataclass(frozen=True)
class Grid:
    """A block is named (atom, number); its points move with that atom."""

    mol: gto.Mole
    size: tuple[int, int]  # radial, angular
    block_points: int = BLOCK_POINTS

    @property
    def blocks(self) -> list[tuple[int, int]]:
        return [(atom, k) for atom in range(self.mol.natm) for k in range(len(self._atomic(atom)))]

    def points(self, block: tuple[int, int]) -> tuple[Array, Array]:
        """Positions (3, points) and the volumes that they have on their atom's own grid."""
        offsets, volumes = self._atomic(block[0])[block[1]]
        return offsets + self._positions[block[0], :, None], volumes

    def partition(self, owner: int, points: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
        """The owner's share of each point, and each point's distance from each atom (atoms, points).

        The third result maps values f (points,) to Σ f ∂share/∂R, (atoms, 3).
        """
        first, second, separations, adjustment = self._pairs
        offsets = points - self._positions[:, :, None]
        distances = np.sqrt(np.einsum("axg,axg->ag", offsets, offsets))
        lengths = np.linalg.norm(separations, axis=1)[:, None]
        mu = (distances[first] - distances[second]) / lengths
        step, flatness = _smooth_step(mu + adjustment * (1 - mu * mu))
        factors = np.ones((self.mol.natm, *distances.shape))
        factors[first, second], factors[second, first] = 0.5 - 0.5 * step, 0.5 + 0.5 * step
        cells = factors.prod(axis=1)
        shares = cells / cells.sum(axis=0)

        def derivative(values: Array) -> Array:
            by_log_cell = -shares[owner] * values * shares
            by_log_cell[owner] += shares[owner] * values
            # A factor is zero only where its slope is too; the offset spares us 0/0.
            by_mu = by_log_cell[second] / (1 + step + 1e-200) - by_log_cell[first] / (1 - step + 1e-200)
            by_mu *= flatness * (1 - 2 * adjustment * mu) / lengths
            by_distance = self._incidence @ by_mu / np.maximum(distances, 1e-100)
            by_length = np.einsum("pg,pg->p", by_mu, mu)[:, None] * separations / lengths
            result = -np.einsum("ag,axg->ax", by_distance, offsets) - self._incidence @ by_length
            result[owner] -= result.sum(axis=0)  # the points move with their owner
            return result

        return shares[owner], distances, derivative

    def _atomic(self, atom: int) -> list[tuple[Array, Array]]:
        return _atomic_blocks(self._symbols[atom], self.size, self.block_points)

    @lazy
    def _symbols(self) -> list[str]:
        return element_symbols(self.mol)

    @lazy
    def _positions(self) -> Array:
        return self.mol.atom_coords()

    @lazy
    def _pairs(self) -> tuple[Array, Array, Array, Array]:
        first, second = np.tril_indices(self.mol.natm, -1)
        adjust = radi.treutler_atomic_radii_adjust(self.mol, radi.BRAGG_RADII)
        adjustment = adjust(first, second, np.zeros(len(first)))[:, None]
        return first, second, self._positions[first] - self._positions[second], adjustment

    @lazy
    def _incidence(self) -> Array:
        """(atoms, pairs): +1 for a pair's first atom and −1 for its second."""
        atoms = np.arange(self.mol.natm)[:, None]
        return (atoms == self._pairs[0]).astype(float) - (atoms == self._pairs[1])


def _smooth_step(nu: Array) -> tuple[Array, Array]:
    """Becke's thrice iterated cubic, and its derivative."""
    slope = np.full_like(nu, 1.5**3)
    for _ in range(3):
        remainder = 1 - nu * nu
        slope *= remainder
        nu = nu * (1 + 0.5 * remainder)
    return nu, slope


@lru_cache(maxsize=32)
def _atomic_blocks(symbol: str, size: tuple[int, int], block_points: int) -> list[tuple[Array, Array]]:
    atom = build_mol([symbol], [True], np.zeros((1, 3)), [AtomBasis([[0, [1.0, 1.0]]])])  # any basis will do
    ((offsets, volumes),) = gen_grid.gen_atomic_grids(atom, size, radi.treutler).values()
    parts = _compact_parts(offsets, np.arange(len(volumes)), -(-len(volumes) // block_points))
    return [(offsets[part].T.copy(), volumes[part]) for part in parts]


def _compact_parts(offsets: Array, members: Array, count: int) -> list[Array]:
    """Halve along the widest direction until there are `count` parts. Radius counts as a direction."""
    if count == 1:
        return [members]
    radii = np.linalg.norm(offsets[members], axis=1, keepdims=True)
    directions = np.hstack([2 * radii, offsets[members]])
    order = members[np.argsort(directions[:, directions.std(axis=0).argmax()], kind="stable")]
    cut = len(members) * (count // 2) // count
    return _compact_parts(offsets, order[:cut], count // 2) + _compact_parts(offsets, order[cut:], count - count // 2)
