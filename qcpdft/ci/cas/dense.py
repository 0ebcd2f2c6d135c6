"""A small complete active space as dense matrices, whose cost hardly grows with the number of states.

The product e_P e_Q has a part within the α strings, one within the β strings, and one that is the Kronecker product of
an α and a β excitation.
"""

from math import comb

import numpy as np
from pyscf.fci import cistring
from scipy import sparse

from qcpdft.algebra import Array, pair_count
from qcpdft.ci.cas.csfs import CSFBasis
from qcpdft.ci.cas.strings import Strings


class DenseAlgebra:
    """Operators as matrices over the CSFs, and RDMs from a density matrix over them."""

    def __init__(self, csfs: CSFBasis) -> None:
        self._alpha = csfs.alpha
        self._beta = csfs.beta
        self._expansion = csfs.expansion()
        self._e_alpha = _excitations(csfs.alpha)
        self._e_beta = _excitations(csfs.beta)

    def matrix(self, g_pq: Array) -> Array:
        """(CSFs, CSFs): the operator Σ g_PQ e_P e_Q."""
        a, b = len(self._alpha), len(self._beta)
        h_aabb = (self._e_alpha.T @ (2 * g_pq @ self._e_beta)).reshape(a, a, b, b)
        h_aabb[:, :, range(b), range(b)] += self._alpha.two_body_matrix(g_pq)[:, :, None]
        h_aabb[range(a), range(a)] += self._beta.two_body_matrix(g_pq)
        over_determinants = h_aabb.swapaxes(1, 2).reshape(a * b, a * b)
        return self._expansion.T @ (self._expansion.T @ over_determinants).T

    def pair_products(self, density: Array) -> Array:
        """(pairs, pairs): tr(ρ e_P e_Q) for a matrix ρ (CSFs, CSFs), up to a part that is antisymmetric in P and Q."""
        a, b = len(self._alpha), len(self._beta)
        rho_abab = (self._expansion @ (self._expansion @ density).T).reshape(a, b, a, b)
        opposite_spin = self._e_alpha @ rho_abab.swapaxes(1, 2).reshape(a * a, b * b) @ self._e_beta.T
        alpha = self._alpha.two_body_density(np.trace(rho_abab, axis1=1, axis2=3))
        beta = self._beta.two_body_density(np.trace(rho_abab, axis1=0, axis2=2))
        return alpha + beta + 2 * opposite_spin

    def annihilated(self, vectors: Array, spin: int) -> Array:
        """(k, n, determinants): each state (k, CSFs) less an electron of each orbital. `spin` is 0 for α, 1 for β."""
        c_abk = (self._expansion @ vectors.T).reshape(len(self._alpha), len(self._beta), -1)
        if spin == 0:
            return (
                _annihilated(self._alpha, c_abk).transpose(3, 0, 1, 2).reshape(len(vectors), self._alpha.orbitals, -1)
            )
        past_alpha = (-1) ** self._alpha.occupied.shape[1]
        holes = past_alpha * _annihilated(self._beta, c_abk.swapaxes(0, 1))
        return holes.transpose(3, 0, 2, 1).reshape(len(vectors), self._beta.orbitals, -1)


def _excitations(strings: Strings) -> sparse.csr_array:
    """(pairs, strings²): the matrix of each e_P within one spin."""
    elements = strings.target * len(strings) + np.arange(len(strings))[:, None]
    shape = pair_count(strings.orbitals), len(strings) ** 2
    return sparse.csr_array((strings.sign.ravel(), (strings.pair.ravel(), elements.ravel())), shape, float)


def _annihilated(strings: Strings, coefficients: Array) -> Array:
    """(n, shorter strings, others, k): `coefficients` (strings, others, k) less an electron of each orbital."""
    n = strings.orbitals
    electrons = strings.occupied.shape[1]
    result = np.zeros((n, comb(n, max(electrons - 1, 0)), *coefficients.shape[1:]))
    if electrons:
        _, orbital, shorter, sign = cistring.gen_des_str_index(range(n), electrons).T
        result[orbital, shorter] = sign[:, :, None, None] * coefficients
    return result
