"""Hamiltonian products and density matrices in one active space.

Any operator Σ h_tu E_tu + ½ Σ g_tuvw e_tuvw is written as ½ Σ g̃_PQ e_P e_Q. Its same-spin part is a matrix over
strings; its opposite-spin part is in `opposite_spin.py`.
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
    pair_multiplicity,
    pairs,
    slices,
    symmetrized,
    unpack_both,
)
from qcpdft.ci import opposite_spin
from qcpdft.ci.densities import Densities
from qcpdft.ci.spin import SpinFunctions, spin_functions
from qcpdft.runtime.lazy import lazy
from qcpdft.runtime.small_products import matrix_product
from qcpdft.runtime.strips import product_in_strips
from qcpdft.runtime.workers import Workers

_WORTH_THREADS = 50_000  # spin functions
_TASK_LINKS = 2**18  # pairs of an α string and a β link


@dataclass(frozen=True)
class Operator:
    mixed: Array  # g̃, as `opposite_spin` reads it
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
        beta = alpha if self._singlet else self.functions.beta.two_body_matrix(0.5 * packed)
        order = self._layout.pair_order
        return Operator(self._layout.weights * packed[order][:, order], alpha, beta)

    def apply(self, *terms: tuple[Operator, Array]) -> Array:
        """Σ operator × vector, in the precision of the vectors. Several terms cost less together than apart."""
        c_kab = self._determinants([vector for _, vector in terms])
        g_kpq = np.array([operator.mixed for operator, _ in terms], c_kab.dtype)
        result, ordered = np.empty_like(c_kab[0]), self._by_irrep(c_kab)
        betas = [None if self._singlet else operator.beta.astype(c_kab.dtype, copy=False) for operator, _ in terms]

        def fill(strings: Array) -> None:
            rows = opposite_spin.product(self._layout, g_kpq, ordered, strings)
            for (operator, _), beta, c_ab in zip(terms, betas, c_kab):
                same_spin = matrix_product(operator.alpha[strings].astype(c_ab.dtype, copy=False), c_ab)
                rows += same_spin
                rows += same_spin if beta is None else matrix_product(c_ab[strings], beta)
            result[strings] = rows

        self.workers.local_each(fill, self._tasks)
        return self.functions.from_determinants(result, self._threads)

    def densities(self, bra: Array, ket: Array) -> Densities:
        """The symmetric part of the transition densities ⟨bra|…|ket⟩, in the precision of `bra`."""
        n, functions = len(self.irreps), self.functions
        left, right = self._determinants([bra, ket])
        alpha = functions.alpha.two_body_density(
            product_in_strips(self.workers, left, right if self._singlet else right.T)
        )
        beta = (
            alpha if self._singlet else functions.beta.two_body_density(product_in_strips(self.workers, left.T, right))
        )
        share = partial(opposite_spin.density, self._layout, self._by_irrep(left), self._by_irrep(right))
        rank = np.argsort(self._layout.pair_order)
        mixed = (self._layout.weights * self.workers.local_sum(share, self._tasks))[rank][:, rank]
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
    def _layout(self) -> opposite_spin.Layout:
        return opposite_spin.layout(self.irreps, self.electrons, self.state_irrep)

    def _by_irrep(self, c_ab: Array) -> Array:
        return c_ab.take(self._layout.beta_order, axis=-1) if any(self.irreps) else c_ab

    def _determinants(self, vectors: list[Array]) -> Array:
        """(vectors, α strings, β strings), in the precision of the first."""
        functions, dtype = self.functions, vectors[0].dtype
        c_kab = np.zeros((len(vectors), len(functions.alpha), len(functions.beta)), dtype)
        for c_ab, vector in zip(c_kab, vectors):
            functions.fill(c_ab, vector, self._threads)
        return c_kab

    @property
    def _threads(self) -> Workers:
        """For the change between spin functions and determinants, which is cheap."""
        return self.workers if len(self.functions) > _WORTH_THREADS else Workers()

    @lazy
    def _tasks(self) -> list[Array]:
        """Runs of α strings, long enough for an efficient matrix product."""
        count, links = len(self.functions.alpha), max(1, self.functions.beta.target.size)
        return [np.arange(count)[run] for run in slices(count, max(_TASK_LINKS // links, count // 8), multiple=2)]
