"""Hamiltonian products and density matrices in one active space.

Any operator Σ h_tu E_tu + ½ Σ g_tuvw e_tuvw is written as ½ Σ g̃_PQ e_P e_Q, and the densities follow from ⟨e_P e_Q⟩.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pyscf.fci import direct_spin1, spin_op

from qcpdft.algebra import Array, eightfold, pack_both, pair_count, pair_multiplicity, pairs, symmetrized, unpack_both
from qcpdft.ci import opposite_spin
from qcpdft.ci.by_matrices import by_matrices
from qcpdft.ci.by_strings import ByStrings
from qcpdft.ci.csfs import CSFBasis, csf_basis
from qcpdft.ci.rdms import RDMs
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.lazy import lazy

_SMALL = 2**16  # pairs of orbitals times determinants

CIOperator = Any  # only the space that made it can read it


class _Algorithm(Protocol):
    def operator(self, g_pq: Array) -> CIOperator:
        """½ Σ g_PQ e_P e_Q."""

    def sigma(self, terms: Sequence[tuple[CIOperator, Array]]) -> Array: ...

    def pair_products(self, bra: Array, ket: Array) -> Array:
        """(pairs, pairs), whose symmetric part is that of ⟨bra| e_P e_Q |ket⟩."""


@dataclass(frozen=True)
class CISpace:
    irreps: tuple[int, ...]  # of the active orbitals
    electrons: tuple[int, int]  # α, β
    state_irrep: int
    workers: Workers

    @lazy
    def functions(self) -> CSFBasis:
        return csf_basis(self.irreps, self.electrons, self.state_irrep)

    def operator(self, h_tu: Array, g_tuvw: Array) -> CIOperator:
        t, u = pairs(len(h_tu))
        one_body = np.outer((h_tu - 0.5 * np.einsum("tvvu->tu", g_tuvw))[t, u], t == u) / sum(self.electrons)
        return self._algorithm.operator(pack_both(g_tuvw) + one_body + one_body.T)

    def sigma(self, *terms: tuple[CIOperator, Array]) -> Array:
        """Σ operator × vector, to the precision of the vectors. Several terms cost less together than apart."""
        return self._algorithm.sigma(terms)

    def rdms(self, bra: Array, ket: Array) -> RDMs:
        """The symmetric part of the transition densities ⟨bra|…|ket⟩, to the precision of `bra`."""
        n, multiplicity = len(self.irreps), pair_multiplicity(len(self.irreps))
        packed = symmetrized(self._algorithm.pair_products(bra, ket))
        products = unpack_both(packed / np.outer(multiplicity, multiplicity), n)
        one = np.einsum("tuvv->tu", products) / sum(self.electrons)
        return RDMs(one, products - eightfold(np.einsum("uv,tw->tuvw", np.eye(n), one)))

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

    @lazy
    def _algorithm(self) -> _Algorithm:
        if pair_count(len(self.irreps)) * len(self.functions.alpha) * len(self.functions.beta) <= _SMALL:
            return by_matrices(self.functions)
        layout = opposite_spin.layout(self.irreps, self.electrons, self.state_irrep)
        return ByStrings(self.functions, layout, any(self.irreps), self.workers)
