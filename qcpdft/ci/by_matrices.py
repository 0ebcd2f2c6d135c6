"""The operators e_P e_Q of a small active space, from sparse matrices that hold every e_P.

That takes more arithmetic than `by_strings.py`, but only a few calls, and in a small space the calls are what costs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from qcpdft.algebra import Array, pair_count
from qcpdft.ci.csfs import CSFBasis
from qcpdft.ci.strings import Strings


class ByMatrices:
    """Always in double precision."""

    def __init__(self, functions: CSFBasis) -> None:
        grid = np.arange(len(functions.alpha) * len(functions.beta)).reshape(len(functions.alpha), -1)
        self._expansion, self._determinants = functions.expansion(), grid.size
        self._excitations = _excitations(functions.alpha, grid) + _excitations(functions.beta, grid.T)
        self._expansion_t, self._excitations_t = self._expansion.T, self._excitations.T

    def operator(self, g_pq: Array) -> Array:
        return 0.5 * g_pq

    def sigma(self, terms: Sequence[tuple[Array, Array]]) -> Array:
        d_pi = np.sum([g_pq @ self._excited(vector) for g_pq, vector in terms], axis=0)
        return self._expansion_t @ (self._excitations_t @ d_pi.ravel())

    def pair_products(self, bra: Array, ket: Array) -> Array:
        return self._excited(bra) @ self._excited(ket).T

    def _excited(self, vector: Array) -> Array:
        """(pairs, determinants): e_P on it."""
        return (self._excitations @ (self._expansion @ vector)).reshape(-1, self._determinants)


by_matrices = lru_cache(maxsize=8)(ByMatrices)


def _excitations(strings: Strings, grid: Array) -> sparse.csc_array:
    """(pairs × determinants, determinants), for one spin. `grid` numbers the determinants, by that spin's string."""
    targets = strings.pair[:, :, None] * grid.size + grid[strings.target]
    signs, rows, columns = map(np.ravel, np.broadcast_arrays(strings.sign[:, :, None], targets, grid[:, None]))
    return sparse.csc_array((signs, (rows, columns)), (pair_count(strings.orbitals) * grid.size, grid.size), float)
