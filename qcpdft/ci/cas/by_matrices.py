"""Sigma vectors and RDMs in a small active space, from sparse matrices that hold every e_P.

That takes more arithmetic than `by_strings.py`, but only a few calls, and in a small space the calls are what costs.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from qcpdft.algebra import Array, pair_count
from qcpdft.ci.cas.csfs import CSFBasis
from qcpdft.ci.cas.strings import Strings


class ByMatrices:
    """The products e_P e_Q by sparse matrices, always in double precision."""

    def __init__(self, csfs: CSFBasis) -> None:
        grid = np.arange(len(csfs.alpha) * len(csfs.beta)).reshape(len(csfs.alpha), -1)
        self.csfs = csfs
        self._expansion = csfs.expansion()
        self._excitations = _excitations(csfs.alpha, grid) + _excitations(csfs.beta, grid.T)
        self._expansion_t, self._excitations_t = self._expansion.T, self._excitations.T

    def operator(self, g_pq: Array) -> Array:
        """Prepare ½ Σ g_PQ e_P e_Q, from g (pairs, pairs)."""
        return 0.5 * g_pq

    def sigma(self, terms: Sequence[tuple[Array, Array]]) -> Array:
        """The sum of each operator times its vector."""
        d_pi = np.sum([g_pq @ self._excited(vector) for g_pq, vector in terms], axis=0)
        return self._expansion_t @ (self._excitations_t @ d_pi.ravel())

    def pair_products(self, bra: Array, ket: Array) -> Array:
        """(pairs, pairs): the elements ⟨bra| e_P e_Q |ket⟩."""
        return self._excited(bra) @ self._excited(ket).T

    def _excited(self, vector: Array) -> Array:
        """(pairs, determinants): each e_P applied to a CI vector."""
        return (self._excitations @ (self._expansion @ vector)).reshape(-1, self._expansion.shape[0])


by_matrices = lru_cache(maxsize=8)(ByMatrices)


def _excitations(strings: Strings, grid: Array) -> sparse.csc_array:
    """Every e_P of one spin, (pairs × determinants, determinants). `grid` has a row of determinants for each string."""
    targets = strings.pair[:, :, None] * grid.size + grid[strings.target]
    signs, rows, columns = map(np.ravel, np.broadcast_arrays(strings.sign[:, :, None], targets, grid[:, None]))
    return sparse.csc_array((signs, (rows, columns)), (pair_count(strings.orbitals) * grid.size, grid.size), float)
