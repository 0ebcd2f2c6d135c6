"""One block of the fitted integrals B, as (rows of function pairs, fitting functions).

B is the sum of two arrays in single precision. The first alone serves where few digits are needed, at half the
traffic; together they hold 14 digits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.integrals.shell_pairs import Neighbours
from qcpdft.integrals.store import Stored
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.small_products import LINE, aligned, small_product
from qcpdft.runtime.tiles import HEIGHT, prefetch
from qcpdft.runtime.workers import Sized


@dataclass(frozen=True)
class Block(Sized):
    high: Stored
    low: Stored

    @property
    def width(self) -> int:
        return self.high.shape[1]

    def fill(self, rows: slice, values: Array) -> None:
        high = self.high[rows] = values.astype(np.float32)
        self.low[rows] = (values - high).astype(np.float32)

    def half_transformed(self, neighbours: Neighbours, c_mi: Array) -> Array:
        """B_μiP, in the precision of the orbitals."""
        high = self.high[:]
        low = high[:0] if c_mi.dtype == np.float32 else self.low[:]
        b_mip, b_np = (aligned((*shape, high.shape[1]), c_mi.dtype) for shape in (c_mi.shape, c_mi.shape[:1]))
        if b_mip.size:
            _half_transform(b_mip, b_np, high, low, neighbours, np.ascontiguousarray(c_mi))
        return b_mip

    def coulomb(self, density: Array) -> Array:
        """B Bᵀ d, for a `density` over the rows."""
        return _coulomb(self.high[:], self.low[:], density)

    def copy_rows(self, rows: slice, target: Array, first_column: int) -> None:
        _copy_sum(target, first_column, self.high[rows], self.low[rows])


@kernel
def _half_transform(b_mip: Array, b_np: Array, high: Array, low: Array, neighbours: Neighbours, c_mi: Array) -> None:
    """Matrix products for each μ, over just the functions that it overlaps. `b_np` is room for their rows."""
    c_ni = np.empty_like(c_mi)
    for m in range(len(c_mi)):
        start, count = neighbours.starts[m], neighbours.starts[m + 1] - neighbours.starts[m]
        for n in range(count):
            row, partner = neighbours.row[start + n], neighbours.partner[start + n]
            if len(low):
                for p in range(high.shape[1]):
                    b_np[n, p] = np.float64(high[row, p]) + np.float64(low[row, p])
            else:
                for p in range(high.shape[1]):
                    b_np[n, p] = high[row, p]
            for i in range(c_mi.shape[1]):
                c_ni[n, i] = c_mi[partner, i]
        # The next function's rows come from memory during the arithmetic, a few with each tile.
        upcoming = neighbours.row[start + count : neighbours.starts[min(m + 2, len(c_mi))]]
        tiles = -(-c_mi.shape[1] // HEIGHT)
        for tile in range(tiles):
            for n in range(tile * len(upcoming) // tiles, (tile + 1) * len(upcoming) // tiles):
                for p in range(0, high.shape[1], LINE // high.itemsize):
                    prefetch(high, upcoming[n], p)
                    if len(low):
                        prefetch(low, upcoming[n], p)
            own = slice(tile * HEIGHT, (tile + 1) * HEIGHT)
            small_product(b_mip[m, own], c_ni[:count, own].T, b_np, None)


@kernel
def _coulomb(high: Array, low: Array, density: Array) -> Array:
    fitted, result = np.zeros(high.shape[1]), np.empty(len(high))
    for row in range(len(high)):
        for p in range(len(fitted)):
            fitted[p] += density[row] * (np.float64(high[row, p]) + np.float64(low[row, p]))
    for row in range(len(high)):
        total = 0.0
        for p in range(len(fitted)):
            total += fitted[p] * (np.float64(high[row, p]) + np.float64(low[row, p]))
        result[row] = total
    return result


@kernel
def _copy_sum(target: Array, first: int, high: Array, low: Array) -> None:
    for row in range(len(high)):
        columns = target[row, first:]
        for p in range(high.shape[1]):
            columns[p] = np.float64(high[row, p]) + np.float64(low[row, p])
