"""One block of the fitted integrals B, as (rows of function pairs, fitting functions).

B is the sum of two arrays in single precision. The first alone serves where few digits are needed, at half the
traffic; together they hold 14 digits. A fitting function that is orthogonal to those before it has a short reach, so
in each block most rows of a large molecule are small. The fewer digits are needed, the more of them are passed over.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.integrals.shell_pairs import Neighbours
from qcpdft.integrals.store import Stored
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.lines import gather, prefetch
from qcpdft.runtime.small_products import aligned, in_whole_lines, small_product
from qcpdft.runtime.tiles import HEIGHT
from qcpdft.runtime.workers import Sized

_ZERO = 1e-11  # the norm of a row that is stored as zeros
_ROUNDED_AWAY = 1e-7  # to leave out such rows costs no more than single precision does


@dataclass(frozen=True)
class Block(Sized):
    high: Stored
    low: Stored
    sizes: Array  # (rows,): the norm of each
    small: float  # up to this norm, single precision is enough for a row, whatever is asked for

    @property
    def width(self) -> int:
        return self.high.shape[1]

    def fill(self, rows: slice, values: Array) -> None:
        self.high[rows], self.low[rows], self.sizes[rows] = _split(values)

    def half_transformed(self, neighbours: Neighbours, c_mi: Array, negligible: float = _ROUNDED_AWAY) -> Array:
        """B_μiP, in the precision of the orbitals. If that is single, `negligible` rows are left out."""
        high = self.high[:]
        if c_mi.dtype == np.float32:
            return _half_transformed(high, None, _between(neighbours, self.sizes, negligible, np.inf), c_mi)
        b_mip = _half_transformed(high, self.low[:], _between(neighbours, self.sizes, self.small, np.inf), c_mi)
        if self.small and len((rest := _between(neighbours, self.sizes, 0.0, self.small)).row):
            b_mip += _half_transformed(high, None, rest, c_mi.astype(np.float32))
        return b_mip

    def coulomb(self, density: Array) -> Array:
        """B Bᵀ d, for a `density` over the rows."""
        return _coulomb(self.high[:], self.low[:], density)

    def copy_rows(self, rows: slice, target: Array, first_column: int) -> None:
        _copy_sum(target, first_column, self.high[rows], self.low[rows])


def _half_transformed(high: Array, low: Array | None, neighbours: Neighbours, c_mi: Array) -> Array:
    b_mip, b_np = (aligned((*shape, high.shape[1]), c_mi.dtype) for shape in (c_mi.shape, c_mi.shape[:1]))
    if b_mip.size:
        _half_transform(b_mip, b_np, high, low, neighbours, in_whole_lines(c_mi))
    return b_mip


@kernel
def _split(values: Array) -> tuple[Array, Array, Array]:
    high, low = np.zeros(values.shape, np.float32), np.zeros(values.shape, np.float32)
    sizes = np.zeros(len(values), np.float32)
    for row in range(len(values)):
        squares = 0.0
        for p in range(values.shape[1]):
            squares += values[row, p] ** 2
        if squares > _ZERO**2:
            sizes[row] = np.sqrt(squares)
            for p in range(values.shape[1]):
                high[row, p] = values[row, p]
                low[row, p] = values[row, p] - np.float64(high[row, p])
    return high, low, sizes


@kernel
def _between(neighbours: Neighbours, sizes: Array, least: float, most: float) -> Neighbours:
    """Those whose rows have a size above `least` and up to `most`."""
    starts = np.zeros_like(neighbours.starts)
    partner, row = np.empty_like(neighbours.partner), np.empty_like(neighbours.row)
    is_kept, count = ((least < sizes) & (sizes <= most)).view(np.uint8), np.uint64(0)
    for m in range(len(starts) - 1):
        for k in range(np.uint64(neighbours.starts[m]), np.uint64(neighbours.starts[m + 1])):
            own = neighbours.row[k]
            partner[count], row[count] = neighbours.partner[k], own
            count += is_kept[np.uint64(own)]
        starts[m + 1] = count
    return Neighbours(starts, partner[: starts[-1]], row[: starts[-1]])


@kernel
def _half_transform(
    b_mip: Array, b_np: Array, high: Array, low: Array | None, neighbours: Neighbours, c_mi: Array
) -> None:
    """Matrix products for each μ, over just the functions that it meets. `b_np` is room for their rows."""
    (nao, o, _), starts, c_ni = b_mip.shape, neighbours.starts, np.empty_like(c_mi)
    tiles = -(-o // HEIGHT)
    for m in range(nao):
        start, stop = starts[m], starts[m + 1]
        gather(b_np, high, low, neighbours.row[start:stop])
        gather(c_ni, c_mi, None, neighbours.partner[start:stop])
        # The next function's rows come from memory during the arithmetic, a few with each tile.
        upcoming = neighbours.row[stop : starts[min(m + 2, nao)]]
        share = len(upcoming) // tiles + 1
        for tile in range(tiles):
            prefetch(high, upcoming[tile * share : (tile + 1) * share])
            prefetch(low, upcoming[tile * share : (tile + 1) * share])
            own = slice(tile * HEIGHT, min((tile + 1) * HEIGHT, o))
            small_product(b_mip[m, own], c_ni[: stop - start, own].T, b_np, None)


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
