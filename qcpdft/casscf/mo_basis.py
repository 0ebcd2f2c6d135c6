"""Integrals and Fock matrices in one set of orbitals.

Orbitals change as C exp(K) with an antisymmetric K. For any energy E(C), the generalized Fock matrix is
F = ½ Cᵀ ∂E/∂C, and the gradient is 2 (F − Fᵀ). Only the o occupied columns of F are not zero.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg

from qcpdft.algebra import Array, folded, pair_index, symmetrized
from qcpdft.ci.rdms import RDMs
from qcpdft.ci.space import CIOperator, CISpace
from qcpdft.integrals.interface import OrbitalIntegrals
from qcpdft.linalg.strips import product_in_strips
from qcpdft.runtime.lazy import lazy
from qcpdft.system.orbitals import Orbitals
from qcpdft.terms.hamiltonian import Hamiltonian


@dataclass(frozen=True)
class MOBasis:
    """The Hamiltonian as seen from one set of orbitals: core, then active, then virtual."""

    hamiltonian: Hamiltonian
    orbitals: Orbitals
    core_count: int
    space: CISpace

    @property
    def core(self) -> slice:
        return slice(0, self.core_count)

    @property
    def active(self) -> slice:
        return slice(self.core_count, self.occupied_count)

    @property
    def occupied_count(self) -> int:
        return self.core_count + len(self.space.irreps)

    @property
    def c_core(self) -> Array:
        return self.orbitals.coefficients[:, self.core]

    @property
    def c_active(self) -> Array:
        return self.orbitals.coefficients[:, self.active]

    @property
    def c_occupied(self) -> Array:
        return self.orbitals.coefficients[:, : self.occupied_count]

    @lazy
    def integrals(self) -> OrbitalIntegrals:
        return self.hamiltonian.integrals.transform(self.c_core, self.c_active)

    @lazy
    def core_fock(self) -> Array:
        """(N, N)."""
        return self.hamiltonian.h + self.integrals.core_field

    @lazy
    def core_energy(self) -> float:
        electronic = np.vdot((self.hamiltonian.h + self.core_fock) @ self.c_core, self.c_core)
        return self.hamiltonian.nuclear_repulsion + float(electronic)

    @lazy
    def h_mt(self) -> Array:
        return self.core_fock @ self.c_active

    @lazy
    def h_tu(self) -> Array:
        return self.c_active.T @ self.h_mt

    @lazy
    def g_mtuv(self) -> Array:
        g_pair_mt = product_in_strips(self.hamiltonian.workers, self.integrals.j_pair_mn, self.c_active)
        return np.ascontiguousarray(g_pair_mt.transpose(1, 2, 0)).take(pair_index(len(self.space.irreps)), axis=2)

    @lazy
    def g_tuvw(self) -> Array:
        return np.tensordot(self.c_active.T, self.g_mtuv, 1)

    @lazy
    def operator(self) -> CIOperator:
        return self.space.operator(self.h_tu, self.g_tuvw)

    @lazy
    def ci_diagonal(self) -> Array:
        return self.space.diagonal(self.h_tu, self.g_tuvw)

    @lazy
    def rotations(self) -> Array:
        """(M, o), boolean: the elements K_pq, p > q, that change the wave function and keep its symmetry."""
        irreps, o = self.orbitals.irreps, self.occupied_count
        full = sum(self.space.electrons) == 2 * len(self.space.irreps)
        kind = (np.arange(len(irreps)) >= (o if full else self.core_count)).astype(int)
        kind[o:] = 2
        return (kind[:, None] > kind[:o]) & (irreps[:, None] == irreps[:o])

    def generator(self, rotation: Array) -> Array:
        """The occupied columns of K, (M, o), from its free elements. Among the virtual orbitals K is zero."""
        k, o = np.zeros(self.rotations.shape), self.occupied_count
        k[self.rotations] = rotation
        k[:o] -= k[:o].T.copy()
        return k

    def rotated(self, k: Array) -> MOBasis:
        """With the orbitals C exp(K). K reaches only o of the virtual orbitals, so its exponential is small."""
        o, old = self.occupied_count, self.orbitals.coefficients
        reached, k_vo = np.linalg.qr(k[o:])
        small = np.block([[k[:o], -k_vo.T], [k_vo, np.zeros((len(k_vo),) * 2)]])
        change = np.hstack([old[:, :o], old[:, o:] @ reached]) @ (scipy.linalg.expm(small) - np.eye(len(small)))
        coefficients = old + np.hstack([change[:, :o], change[:, o:] @ reached.T])
        return replace(self, orbitals=replace(self.orbitals, coefficients=coefficients))

    def orbital_gradient(self, fock: Array) -> Array:
        """The free elements of 2 (F − Fᵀ), for F of shape (M, o) or (M, M)."""
        o = self.occupied_count
        difference = fock[:, :o].copy()
        difference[: fock.shape[1]] -= fock[:o].T
        return 2 * difference[self.rotations]

    def active_field(self, one_body: Array) -> Array:
        """G of an active density, (N, N)."""
        product = partial(product_in_strips, self.hamiltonian.workers, folded(one_body))
        return product(self.integrals.j_pair_mn) - 0.5 * symmetrized(product(self.integrals.k_pair_mn))

    def fock(self, rdms: RDMs, overlap: float = 1.0) -> Array:
        """(M, o): F of ⟨bra|H|ket⟩, given their active densities and their overlap."""
        return self.fock_in(overlap * self.core_fock + self.active_field(rdms.rdm1), rdms)

    def fock_in(self, mean_field: Array, rdms: RDMs) -> Array:
        """The same, given the `mean_field` (N, N) that the core feels."""
        return self.orbitals.coefficients.T @ np.hstack([2 * mean_field @ self.c_core, self.active_columns(rdms)])

    def active_columns(self, rdms: RDMs) -> Array:
        """(N, n): ½ ∂E/∂C for the active orbitals."""
        two_body = self.g_mtuv.reshape(len(self.h_mt), -1) @ rdms.rdm2.reshape(len(rdms.rdm1), -1).T
        return self.h_mt @ rdms.rdm1 + two_body
