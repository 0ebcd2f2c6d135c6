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

_TASK_ELEMENTS = 2**19
_CACHE_ELEMENTS = 2**16
_ROWS_PER_PRODUCT = 128


@dataclass(frozen=True)
class Densities:
    """Spin-summed density matrices, with the symmetry of the integrals: E = h·one + ½ g·two."""

    one: Array  # (n, n)
    two: Array  # (n, n, n, n)

    def __add__(self, other: Densities) -> Densities:
        return Densities(self.one + other.one, self.two + other.two)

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
        return Operator(
            packed, alpha, alpha if self._singlet else self.functions.beta.two_body_matrix(0.5 * packed)
        )

    def apply(self, *terms: tuple[Operator, Array]) -> Array:
        """Σ operator × vector. Terms given together share the costly scatter of the result."""
        operators = [operator for operator, _ in terms]
        vectors = [self.functions.to_determinants(vector) for _, vector in terms]
        result = np.vstack(
            list(self.workers.local_map(partial(self._opposite_spin, operators, vectors), self._tasks))
        )
        for operator, vector in zip(operators, vectors):
            same_spin = self._product(operator.alpha, vector)
            result += same_spin + (same_spin.T if self._singlet else self._product(vector, operator.beta))
        return self.functions.from_determinants(result)

    def densities(self, bra: Array, ket: Array) -> Densities:
        """The symmetric part of the transition densities ⟨bra|…|ket⟩."""
        n, functions = len(self.irreps), self.functions
        left, right = functions.to_determinants(bra), functions.to_determinants(ket)
        alpha = functions.alpha.two_body_density(self._product(left, right.T))
        beta = alpha if self._singlet else functions.beta.two_body_density(self._product(left.T, right))
        mixed = self.workers.local_sum(partial(self._opposite_spin_density, left, right), self._tasks)
        multiplicity = pair_multiplicity(n)
        products = unpack_both(
            symmetrized(alpha + beta + 2 * mixed) / np.outer(multiplicity, multiplicity), n
        )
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

    def _opposite_spin(self, operators: list[Operator], vectors: list[Array], runs: list[slice]) -> Array:
        alpha, rows = self.functions.alpha, []
        for run in runs:
            g_ilq = np.hstack([op.packed[alpha.pair[run]] * alpha.sign[run, :, None] for op in operators])
            c_ilb = np.hstack([vector[alpha.target[run]] for vector in vectors])
            rows.append(self.functions.beta.collected(g_ilq.transpose(0, 2, 1) @ c_ilb))
        return np.vstack(rows)

    def _opposite_spin_density(self, left: Array, right: Array, runs: list[slice]) -> Array:
        """Some α strings' share of ⟨left| e_P(α) e_Q(β) |right⟩."""
        alpha, size = self.functions.alpha, pair_count(len(self.irreps))
        result = np.zeros(size * size)
        for run in runs:
            m_ilq = right[alpha.target[run]] @ self.functions.beta.excited(left[run]).transpose(0, 2, 1)
            cells = alpha.pair[run, :, None] * size + np.arange(size)
            result += np.bincount(cells.ravel(), (m_ilq * alpha.sign[run, :, None]).ravel(), size * size)
        return result.reshape(size, size)
