"""The blocks of B that one process holds, and their share of every sum over the fitting functions.

Each function here runs where its shard is. Shards and all that comes of them are pure functions of their inputs, so
a cluster can make again what a dead worker held.
"""

from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, pair_count, pairs, slices
from qcpdft.integrals.fitted.block import FittedBlock
from qcpdft.integrals.fitted.fitting_functions import runs
from qcpdft.integrals.fitted.half_transformed import HalfTransformed, orthonormal_partition
from qcpdft.integrals.fitted.three_centre import three_centre_integrals
from qcpdft.integrals.shell_pairs import ShellPairs
from qcpdft.integrals.store import Store
from qcpdft.linalg.small_products import aligned_copy, matrix_product, small_product
from qcpdft.parallel.hosts import Sized
from qcpdft.parallel.pool import Pool
from qcpdft.runtime.compiled import kernel

BLOCK_WIDTH = 64
BUILD_ROWS = 512
_LANES, _DOUBLE_LANES = 16, 8  # widths are whole vector registers
_RUN_FUNCTIONS = 400
_POTENTIALS_AT_ONCE = 2**15
_IN_RESPONSE, _IN_COARSE = 1e-6, 1e-5  # negligible rows; the next exact gradient or residual removes their error


@dataclass(frozen=True)
class Shard(Sized):
    """The blocks of B that one process holds."""

    pairs: ShellPairs
    root: Array  # (its own P, all Q): its rows of R
    blocks: list[FittedBlock]
    coarse_count: int  # so many of the blocks are the coarse fit

    @property
    def columns(self) -> list[slice]:
        """The range of each block among the shard's own fitting functions."""
        return [slice(*ends) for ends in pairwise(accumulate((each.width for each in self.blocks), initial=0))]


@dataclass(frozen=True)
class HalfTransformedShard(Sized):
    """A shard in the occupied orbitals, in single precision."""

    occupied: Array  # (N, o)
    blocks: list[HalfTransformed]


class Share(NamedTuple):
    """The blocks that belong to one shard: every `step`-th from the `first` on, so that all shards cost the same."""

    first: int
    step: int
    coarse: int  # the fitting functions of the coarse set


def build_shard(
    pool: Pool,
    pairs: ShellPairs,
    auxiliary: gto.Mole,
    root: Array,
    share: Share,
    store: Store | None,
) -> Shard:
    """Compute one shard of B = (μν|Q) Rᵀ. Without a `store`, all of it stays in memory."""
    store = store or Store(2**62)
    coarse, fine = _block_columns(len(root), share)
    roots = [_without_zeros(root[each].T) for each in coarse + fine]
    # The high parts are read far more often, so they are the first to stay in memory.
    high, low = ([store.empty((pairs.count, each.shape[1]), np.float32) for each in roots] for _ in range(2))
    blocks = [FittedBlock(*parts, np.empty(pairs.count, np.float32)) for parts in zip(high, low)]
    kets = runs(auxiliary, _RUN_FUNCTIONS)

    def fit(batch: tuple[int, slice]) -> None:
        shape = pairs.shapes[batch[0]]
        raw = three_centre_integrals(shape, batch[1], kets)
        start = pairs.first_rows[batch[0]] + batch[1].start * shape.products.expansion.shape[2]
        for block, part in zip(blocks, roots):
            block.fill(slice(start, start + len(raw)), matrix_product(raw[:, : len(part)], part))

    pool.local_each(fit, pairs.batches(BUILD_ROWS))
    own = root if share.step == 1 else np.vstack([root[each] for each in coarse + fine])
    return Shard(pairs, own, blocks, len(coarse))


def most_shards(functions: int) -> int:
    """Return the most shards that this many fitting functions are divided into."""
    return max(1, functions // (2 * _LANES))


def spin_fields(pool: Pool, shard: Shard, closed: Array, open_: Array, precision: type) -> tuple[Array, Array]:
    """Return the shard's part of `Integrals.spin_fields`.

    Only exchange is computed in `precision`. The Coulomb part is far larger, and cheap in double precision.
    """
    folded = shard.pairs.folded(2 * closed @ closed.T + open_ @ open_.T)
    c = closed.shape[1]
    occupied: Array = np.hstack([closed, open_]).astype(precision)
    kinds = [slice(0, c), slice(c, None)] if open_.size else [slice(0, c)]

    def share(block: FittedBlock) -> tuple[Array, ...]:
        b_mip = block.half_transformed(shard.pairs.neighbours, occupied)
        return block.coulomb(folded), *(_exchange(b_mip[:, kind]) for kind in kinds)

    packed, of_closed, *of_open = pool.local_sum(share, shard.blocks)
    exchange = 0.5 * sum(of_open, np.zeros_like(of_closed))
    return shard.pairs.unfolded(packed) - of_closed - exchange, exchange


def transform(
    pool: Pool, shard: Shard, occupied: Array, c: int
) -> tuple[HalfTransformedShard, tuple[Array, Array, Array]]:
    """Half-transform the shard with `occupied` (N, o), whose first c orbitals are the core.

    Also returns its parts of three sums: the core exchange Σ (μi|νi), (N, N); the packed Coulomb operators of the
    core and of each active pair t ≥ u, (1 + pairs, rows); and (μt|νu), (pairs, N, N).
    """
    nao = len(occupied)
    n = occupied.shape[1] - c
    width = len(shard.root)
    columns = shard.columns
    b_tmp = np.empty((n, nao, width))
    half_transformed = {}
    # The core's density, then each active pair's: in the fitting functions, and its potential on the rows.
    count = 1 + pair_count(n)
    occupied = np.ascontiguousarray(occupied)
    d_pk = np.zeros((width, count + -count % _DOUBLE_LANES))
    v_kr = np.empty((count, shard.pairs.count))

    def share(k: int) -> Array:
        b_mip = shard.blocks[k].half_transformed(shard.pairs.neighbours, occupied)
        half_transformed[k] = orthonormal_partition(aligned_copy(b_mip, np.float32), occupied)
        _fill_active(b_tmp, d_pk, columns[k].start, b_mip, occupied)
        return _exchange(b_mip[:, :c])

    def potentials(rows: slice) -> None:
        v_rk = np.zeros((rows.stop - rows.start, count))
        for block, own in zip(shard.blocks, columns):
            block.add_potentials(v_rk, rows, d_pk[own])
        v_kr[:, rows] = v_rk.T

    def operator(pair: int) -> None:
        t, u = (each[pair] for each in pairs(n))
        np.matmul(b_tmp[t], b_tmp[u].T, out=k_pair_mn[pair])

    exchange = pool.local_sum(share, range(len(shard.blocks)))
    k_pair_mn = np.empty((pair_count(n), nao, nao))
    calls = [partial(potentials, rows) for rows in slices(shard.pairs.count, _POTENTIALS_AT_ONCE // count)]
    pool.local_each(lambda call: call(), calls + [partial(operator, pair) for pair in range(pair_count(n))])
    blocks = [half_transformed[k] for k in sorted(half_transformed)]
    return HalfTransformedShard(occupied, blocks), (exchange, v_kr, k_pair_mn)


def field_response(
    pool: Pool, shard: Shard, half_transformed: HalfTransformedShard, x_mi: Array, c: int, coarse: bool
) -> Array:
    """Return the shard's part (N, o) of `OrbitalIntegrals.field_response`, in the precision of X."""

    def share(k: int) -> Array:
        transformed = partial(shard.blocks[k].half_transformed, shard.pairs.neighbours)
        y_mip = transformed(x_mi, _IN_COARSE if coarse else _IN_RESPONSE)
        half = half_transformed.blocks[k]
        if x_mi.dtype != np.float32:  # only single precision is stored
            half = orthonormal_partition(transformed(half_transformed.occupied), half_transformed.occupied)
        return half.response(c, x_mi, y_mip)

    blocks = range(shard.coarse_count if coarse else len(shard.blocks))
    return -0.5 * pool.local_sum(share, blocks) if blocks else np.zeros(x_mi.shape)


def in_orbitals(pool: Pool, shard: Shard, left: Array, right: Array) -> Array:
    """Return B_Pai, with a over the orbitals `left` and i over `right`, in their precision."""
    b_pai = np.empty((len(shard.root), left.shape[1], right.shape[1]), left.dtype)
    columns = shard.columns

    def fill(k: int) -> None:
        b_mip = shard.blocks[k].half_transformed(shard.pairs.neighbours, right)
        b_pai[columns[k]] = matrix_product(left.T, b_mip).transpose(2, 0, 1)

    pool.local_each(fill, range(len(columns)))
    return b_pai


def _without_zeros(r_qp: Array) -> Array:
    """Drop the last rows, which are zero because R is triangular."""
    return aligned_copy(r_qp[: np.flatnonzero(r_qp.any(axis=1))[-1] + 1], float)


@kernel
def _fill_active(b_tmp: Array, d_pk: Array, first: int, b_mip: Array, c_mi: Array) -> None:
    """Copy one block's active columns into B_tμP, and its fitted densities into `d_pk`, from function `first` on."""
    nao, o, width = b_mip.shape
    n = len(b_tmp)
    c = o - n
    d_kp = np.zeros((1 + n * (n + 1) // 2, width))
    for m in range(nao):
        for i in range(c):
            for p in range(width):
                d_kp[0, p] += c_mi[m, i] * b_mip[m, i, p]
        for t in range(n):
            target, source = b_tmp[t, m, first:], b_mip[m, c + t]
            for p in range(width):
                target[p] = source[p]
    for t in range(n):
        pair = 1 + t * (t + 1) // 2
        small_product(d_kp[pair : pair + t + 1], c_mi[:, c : c + t + 1].T, b_mip[:, c + t], None)
    for k in range(len(d_kp)):
        for p in range(width):
            d_pk[first + p, k] = d_kp[k, p]


def _exchange(b_mip: Array) -> Array:
    flat = b_mip.reshape(len(b_mip), -1)
    return (flat @ flat.T).astype(float, copy=False)


def _block_columns(functions: int, share: Share) -> tuple[list[slice], list[slice]]:
    """Return a shard's blocks in the coarse set and in the rest. Each shard, or each of two threads, gets as many of
    both.
    """
    units = -(-functions // _LANES)
    coarse = min(units, 2 * max(1, round(share.coarse / (2 * _LANES))))
    widths = [_block_widths(count, max(2, share.step)) for count in (coarse, units - coarse)]
    edges = accumulate(_LANES * width for width in [0, *widths[0], *widths[1]])
    every = [slice(start, min(stop, functions)) for start, stop in pairwise(edges)]
    own = range(share.first, len(every), share.step)
    return [every[k] for k in own if k < len(widths[0])], [every[k] for k in own if k >= len(widths[0])]


def _block_widths(units: int, multiple: int) -> list[int]:
    """Divide `units` into blocks of descending width, so that blocks dealt out in turn make equal shares."""
    count = multiple * -(-units // (multiple * BLOCK_WIDTH // _LANES))
    return [width for k in range(count) if (width := (units + count - 1 - k) // count)]
