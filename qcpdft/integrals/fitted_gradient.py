"""The derivative of a fitted two-electron energy, auxiliary basis included.

The energy is bilinear in the fitting coefficients: E = Σ (P|Q) c_Pai L[c_Qij]_ai, with a linear map L and its adjoint
Lᵀ. So dE = Σ (L[c] + Lᵀ[c])_Pai d(P|ai) − Σ Lᵀ[c]_Pij c_Qij d(P|Q). Each task takes one run of P.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np
from pyscf import gto

from qcpdft import algebra
from qcpdft.algebra import Array, pair_count, pair_index, pair_multiplicity, slices
from qcpdft.integrals.fitted_shard import InOrbitals
from qcpdft.integrals.fitting_functions import Run, runs
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.integrals.shell_pairs import Neighbours, Shape, ShellPairs
from qcpdft.integrals.three_centre import three_centre_gradient
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.small_products import matrix_product, small_product
from qcpdft.runtime.workers import Kept, Sized, Workers
from qcpdft.system.molecule import sum_by_atom
from qcpdft.system.symmetry import stands_for

RUN_FUNCTIONS = 128


@dataclass(frozen=True)
class _Pass(Sized):
    pairs: ShellPairs
    derivatives: list[Array]  # of each shape's expansion
    auxiliary: gto.Mole
    densities: Sequence[TwoBodyDensity]
    copies: Array  # (fitting functions,): how many equivalent ones each stands for


def fitted_gradients(
    pairs: Kept,
    auxiliary: gto.Mole,
    shards: list[Kept],
    densities: Sequence[TwoBodyDensity],
    images: Array,
    workers: Workers,
) -> Array:
    """(densities, atoms, 3). The shell `pairs` and the `shards` are kept by `workers`.

    The shards are `InOrbitals`, whose further orbitals are each density's Ċ.
    """
    copies = stands_for(images)
    shared = workers.keep(_prepared, pairs, auxiliary, densities, copies)
    return workers.map_sum(derivative_integral_block, shared, runs(auxiliary, RUN_FUNCTIONS, copies > 0), *shards)


def derivative_integral_block(shared: _Pass, run: Run, *shards: InOrbitals) -> Array:
    o = shared.densities[0].occupied.shape[1]
    c_pk = reduce(iadd, (_coefficients(shard, run.columns, shared.copies) for shard in shards))
    c_pij, changes = c_pk.take(pair_index(o), axis=1), c_pk[:, pair_count(o) :].reshape(len(c_pk), -1, o, o)
    metric = shared.auxiliary.intor(
        "int2c2e_ip1", shls_slice=(run.shells.start, run.shells.stop, 0, shared.auxiliary.nbas)
    )
    gradients = []
    for k, density in enumerate(shared.densities):
        t_pai = _forward(density, c_pij)
        t_pij = _backward(density, np.hstack([c_pij, changes[:, k]]))
        t_pai[:, :o] += t_pij
        by_metric = _metric_term(shared.auxiliary, shards, run, t_pij, metric)
        gradients.append(_three_centre_term(shared, run, density, t_pai) + by_metric)
    return np.array(gradients)


def _prepared(
    workers: Workers, pairs: ShellPairs, auxiliary: gto.Mole, densities: Sequence[TwoBodyDensity], copies: Array
) -> _Pass:
    derivatives = list(workers.local_map(Shape.derivative, pairs.shapes))
    by_function = np.repeat(copies[auxiliary._bas[:, gto.ATOM_OF]], np.diff(auxiliary.ao_loc_nr()))
    return _Pass(pairs, derivatives, auxiliary, densities, by_function)


def _coefficients(shard: InOrbitals, functions: slice, copies: Array) -> Array:
    """A shard's part of c = Rᵀ B, for some fitting `functions` and their copies."""
    root = shard.root[:, functions] * copies[functions]
    used = _used_rows(root)  # R is triangular as a rule
    return root[used].T @ shard.b_pk[used]


def _forward(density: TwoBodyDensity, c_pij: Array) -> Array:
    """L[c], (P, 2o, o)."""
    o, n = c_pij.shape[2], density.active.shape[1]
    lefts, rights = map(np.array, zip(*density.coulomb, *density.mean_field))
    t_pai = np.tensordot(np.tensordot(c_pij, rights, ((1, 2), (1, 2))), lefts, 1)
    for left, right in density.mean_field:
        used = _used_rows(left)
        t_pai[:, used] -= 0.5 * left[used] @ (c_pij @ right)
    active = slice(o - n, o)
    t_pai[:, density.active_columns, active] += np.tensordot(c_pij[:, active, active], density.active, ((1, 2), (2, 3)))
    return t_pai


def _backward(density: TwoBodyDensity, c_pai: Array) -> Array:
    """Lᵀ[c], (P, o, o)."""
    o, n = c_pai.shape[2], density.active.shape[1]
    lefts, rights = map(np.array, zip(*density.coulomb, *density.mean_field))
    t_pij = np.tensordot(np.tensordot(c_pai, lefts, ((1, 2), (1, 2))), rights, 1)
    for left, right in density.mean_field:
        used = _used_rows(left)
        t_pij -= 0.5 * left[used].T @ c_pai[:, used] @ right
    active = slice(o - n, o)
    t_pij[:, active, active] += np.tensordot(c_pai[:, density.active_columns, active], density.active, 2)
    return t_pij


def _used_rows(left: Array) -> slice:
    """From the first that is not zero. Often a factor has no part in C."""
    return slice(int(left.any(axis=1).argmax()), None)


def _three_centre_term(shared: _Pass, run: Run, density: TwoBodyDensity, t_pai: Array) -> Array:
    pairs, t_aip = shared.pairs, np.ascontiguousarray(t_pai.transpose(1, 2, 0))
    packed, occupied = np.zeros((pairs.count, len(t_pai))), np.ascontiguousarray(density.occupied)
    for functions in slices(len(occupied), 64):
        t_mip = matrix_product(density.orbitals[functions], t_aip)
        _add_back_transformed(packed, t_mip, functions.start, pairs.neighbours, occupied)
    by_shape = zip(pairs.shapes, shared.derivatives, np.split(packed, pairs.first_rows[1:]))
    atoms = shared.auxiliary.natm
    return np.sum([three_centre_gradient(shape, slopes, run, rows, atoms) for shape, slopes, rows in by_shape], axis=0)


def _metric_term(auxiliary: gto.Mole, shards: Sequence[InOrbitals], run: Run, t_pij: Array, integrals: Array) -> Array:
    """`integrals` (3, P, Q) are (∇P|Q)."""
    i, j = algebra.pairs(t_pij.shape[1])
    t_pk = (t_pij[:, i, j] + t_pij[:, j, i]) * (0.5 * pair_multiplicity(t_pij.shape[1]))
    weights = sum(t_pk @ each.b_pk[:, : len(i)].T @ each.root for each in shards)
    by_function = -np.einsum("xpq,pq->xq", integrals, weights)
    by_function[:, run.columns] += np.einsum("xpq,pq->xp", integrals, weights)
    return sum_by_atom(auxiliary, by_function)


@kernel
def _add_back_transformed(packed: Array, t_mip: Array, first: int, neighbours: Neighbours, c_mi: Array) -> None:
    """packed[μν, P] += Σ T_μiP C_νi, for μ from `first` on: the adjoint of the half transformation."""
    t_np, c_ni = np.empty((len(c_mi), packed.shape[1])), np.empty_like(c_mi)
    for m in range(len(t_mip)):
        start, stop = neighbours.starts[first + m], neighbours.starts[first + m + 1]
        for n, partner in enumerate(neighbours.partner[start:stop]):
            for i in range(c_mi.shape[1]):
                c_ni[n, i] = c_mi[partner, i]
        small_product(t_np[: stop - start], c_ni[: stop - start], t_mip[m], None)
        for n, row in enumerate(neighbours.row[start:stop]):
            for p in range(packed.shape[1]):
                packed[row, p] += t_np[n, p]
