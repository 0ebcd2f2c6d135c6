"""Hamiltonian products and density matrices in one active space.

Any operator Σ h_tu E_tu + ½ Σ g_tuvw e_tuvw is written as ½ Σ g̃_PQ e_P e_Q. Its same-spin part is a matrix over
strings; its opposite-spin part is one small matrix product for each α string.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from pyscf.fci import direct_spin1, spin_op

from qcpdft.algebra import (
    Array,
    eightfold,
    pack_both,
    pair_count,
    pair_multiplicity,
    pairs,
    slices,
    symmetrized,
    unpack_both,
)
from qcpdft.ci.spin import SpinFunctions, spin_functions
from qcpdft.lazy import lazy
from qcpdft.parallel import Workers

_TASK_ELEMENTS = 2**20
_CACHE_ELEMENTS = 2**18
_ROWS_PER_PRODUCT = 128


@dataclass(frozen=True)
class Densities:
    """Spin-summed density matrices, with the symmetry of the integrals: E = h·one + ½ g·two."""

    one: Array  # (n, n)
    two: Array  # (n, n, n, n)

    def __add__(self, other: Densities) -> Densities:
        return Densities(self.one + other.one, self.two + other.two)

    def __sub__(self, other: Densities) -> Densities:
        return Densities(self.one - other.one, self.two - other.two)

    def __rmul__(self, factor: complex) -> Densities:
        return Densities(factor * self.one, factor * self.two)

    def expectation(self, h_tu: Array, g_tuvw: Array) -> float:
        return float(np.vdot(h_tu, self.one) + 0.5 * np.vdot(g_tuvw, self.two))


@dataclass(frozen=True)
class Operator:
    packed: Array  # g̃, (pairs, pairs)
    alpha: Array  # (α strings, α strings)
    beta: Array


@dataclass(frozen=True)
class CISpace:
    irreps: tuple[int, ...]  # of the active orbitals
    electrons: tuple[int, int]  # α, β
    state_irrep: int
    workers: Workers

    @lazy
    def functions(self) -> SpinFunctions:
        return spin_functions(self.irreps, self.electrons, self.state_irrep)

    def operator(self, h_tu: Array, g_tuvw: Array) -> Operator:
        t, u = pairs(len(h_tu))
        one_body = np.outer((h_tu - 0.5 * np.einsum("tvvu->tu", g_tuvw))[t, u], t == u) / sum(self.electrons)
        packed = pack_both(g_tuvw) + one_body + one_body.T
        alpha = self.functions.alpha.two_body_matrix(0.5 * packed)
        return Operator(packed, alpha, alpha if self._singlet else self.functions.beta.two_body_matrix(0.5 * packed))

    def apply(self, *terms: tuple[Operator, Array]) -> Array:
        """Σ operator × vector, in the precision of the vectors. Terms share the costly scatter of the result."""
        alpha, precision = self.functions.alpha, terms[0][1].dtype
        vectors = [self.functions.to_determinants(vector) for _, vector in terms]
        # The terms are stacked, each g̃ above its negative, so that one gather fetches a link with its sign.
        signed = np.vstack([sign * operator.packed for operator, _ in terms for sign in (1, -1)], dtype=precision)
        g_rows = np.hstack([alpha.pair + signed.shape[1] * (2 * k + (alpha.sign < 0)) for k in range(len(terms))])
        c_rows = np.hstack([alpha.target + len(alpha) * k for k in range(len(terms))])
        opposite_spin = partial(self._opposite_spin, signed, g_rows, np.vstack(vectors), c_rows)
        result = np.vstack(list(self.workers.local_map(opposite_spin, self._tasks)), dtype=float)
        for (operator, _), vector in zip(terms, vectors):
            same_spin = self._product(operator.alpha.astype(precision, copy=False), vector)
            result += same_spin
            result += (
                same_spin.T if self._singlet else self._product(vector, operator.beta.astype(precision, copy=False))
            )
        return self.functions.from_determinants(result)

    def densities(self, bra: Array, ket: Array) -> Densities:
        """The symmetric part of the transition densities ⟨bra|…|ket⟩, in the precision of `bra`."""
        n, functions = len(self.irreps), self.functions
        left, right = functions.to_determinants(bra), functions.to_determinants(ket.astype(bra.dtype, copy=False))
        alpha = functions.alpha.two_body_density(self._product(left, right.T))
        beta = alpha if self._singlet else functions.beta.two_body_density(self._product(left.T, right))
        mixed = self.workers.local_sum(partial(self._opposite_spin_density, left, right), self._tasks)
        multiplicity = pair_multiplicity(n)
        products = unpack_both(symmetrized(alpha + beta + 2 * mixed) / np.outer(multiplicity, multiplicity), n)
        one = np.einsum("tuvv->tu", products) / sum(self.electrons)
        return Densities(one, products - eightfold(np.einsum("uv,tw->tuvw", np.eye(n), one)))

    def diagonal(self, h_tu: Array, g_tuvw: Array) -> Array:
        """Close to the diagonal of the operator: good enough to precondition with."""
        coulomb, exchange = np.einsum("ttuu->tu", g_tuvw), np.einsum("tuut->tu", g_tuvw)
        a, b = self.functions.alpha.occupations, self.functions.beta.occupations
        alone = [x @ h_tu.diagonal() + 0.5 * (x @ (coulomb - exchange) * x).sum(axis=1) for x in (a, b)]
        return self.functions.averaged(alone[0][:, None] + alone[1] + a @ coulomb @ b.T)

    def spin_squared(self, vector: Array) -> float:
        """⟨S²⟩ by PySCF, which knows nothing of our spin functions."""
        determinants = self.functions.to_determinants(vector)
        return float(spin_op.spin_square0(determinants, len(self.irreps), self.electrons)[0])

    def spin_density(self, vector: Array) -> Array:
        """(n, n): α less β."""
        determinants = self.functions.to_determinants(vector)
        return np.subtract(*direct_spin1.make_rdm1s(determinants, len(self.irreps), self.electrons))

    @property
    def _singlet(self) -> bool:
        """Then a vector over determinants is a symmetric matrix, and α stands for β."""
        return self.electrons[0] == self.electrons[1]

    @lazy
    def _tasks(self) -> list[list[slice]]:
        """The α strings, in runs that stay in the cache, gathered into tasks."""
        row = pair_count(len(self.irreps)) * len(self.functions.beta)
        runs = slices(len(self.functions.alpha), _CACHE_ELEMENTS // row)
        return [runs[part] for part in slices(len(runs), _TASK_ELEMENTS // max(row, _CACHE_ELEMENTS))]

    def _product(self, left: Array, right: Array) -> Array:
        parts = self.workers.local_map(lambda rows: left[rows] @ right, slices(len(left), _ROWS_PER_PRODUCT))
        return np.vstack(list(parts))

    def _opposite_spin(self, g_pq: Array, g_rows: Array, c_ab: Array, c_rows: Array, runs: list[slice]) -> Array:
        """Some α strings' rows of the result; each takes the rows `g_rows` and `c_rows` that its links name."""
        products = (g_pq.take(g_rows[run], axis=0).transpose(0, 2, 1) @ c_ab.take(c_rows[run], axis=0) for run in runs)
        return np.vstack([self.functions.beta.collected(product) for product in products])

    def _opposite_spin_density(self, left: Array, right: Array, runs: list[slice]) -> Array:
        """Some α strings' share of ⟨left| e_P(α) e_Q(β) |right⟩."""
        alpha, beta, strings = self.functions.alpha, self.functions.beta, slice(runs[0].start, runs[-1].stop)
        m_ilq = np.vstack(
            [right.take(alpha.target[r], axis=0) @ beta.excited(left[r]).transpose(0, 2, 1) for r in runs]
        )
        size = m_ilq.shape[2]
        cells = alpha.pair[strings, :, None] * size + np.arange(size)
        return np.bincount(cells.ravel(), (m_ilq * alpha.sign[strings, :, None]).ravel(), size**2).reshape(size, size)
