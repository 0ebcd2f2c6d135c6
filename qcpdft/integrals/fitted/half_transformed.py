"""One block of the half-transformed fitted integrals, and its part of the J/K build in a Hessian product."""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.linalg.small_products import (
    add_row_products,
    aligned_like,
    matrix_product,
    small_product,
)
from qcpdft.parallel.hosts import Sized
from qcpdft.runtime.compiled import kernel


@dataclass(frozen=True)
class HalfTransformed(Sized):
    """A block of B with one index, and with both, in the occupied orbitals: (N, o, P) and (o, o, P)."""

    b_mip: Array
    b_ijp: Array

    def response(self, core_count: int, x_mi: Array, y_mip: Array) -> Array:
        """Return −2 times the block's part of `field_response`, with shape (N, o).

        Y is the block half-transformed with X. All arrays must have the same precision.
        """
        return _response(self.b_mip, self.b_ijp, y_mip, np.ascontiguousarray(x_mi), core_count)


def orthonormal_partition(b_mip: Array, occupied: Array) -> HalfTransformed:
    """Transform the second index of B_μiP (N, o, P), and return both forms."""
    return HalfTransformed(b_mip, matrix_product(occupied.T.astype(b_mip.dtype), b_mip))


@kernel
def _response(b_mkp: Array, b_jkp: Array, y_mkp: Array, x_mk: Array, c: int) -> Array:
    """Compute K[X Cᵀ + C Xᵀ] C = Y_μkP B_jkP + B_μkP Y_jkP, with the Coulomb part folded into Y_jkP.

    Y is B with X for one of its indices. All steps are in one kernel, so that threads do not wait for the
    interpreter between them.
    """
    nao, o, width = y_mkp.shape
    y_jkp = aligned_like(y_mkp, b_jkp.size).reshape(o, o, width)
    b_m, b_j, y_m, y_j = b_mkp.reshape(nao, -1), b_jkp.reshape(o, -1), y_mkp.reshape(nao, -1), y_jkp.reshape(o, -1)
    small_product(y_j, x_mk.T.copy(), b_m, None)  # from B, so that what Y_μkP leaves out keeps the operator symmetric
    for j in range(o):
        for k in range(j):
            for p in range(width):
                y_jkp[j, k, p], y_jkp[k, j, p] = y_jkp[k, j, p], y_jkp[j, k, p]
    of_core, of_all = np.zeros(width), np.zeros(width)
    for j in range(o):
        for p in range(width):
            of_core[p] += y_jkp[j, j, p] * (j < c)
            of_all[p] += y_jkp[j, j, p]
    y_jkp[c:, c:] = 0.0  # the active columns feel the change of the core alone
    for j in range(o):
        for p in range(width):
            y_jkp[j, j, p] -= 4 * (of_all[p] if j < c else of_core[p])  # the Coulomb part
    field = np.zeros((nao, o))
    for columns, felt in ((slice(0, c), o * width), (slice(c, o), c * width)):
        add_row_products(field[:, columns], b_m[:, : o * width], y_j[columns, : o * width], None)
        add_row_products(field[:, columns], y_m[:, :felt], b_j[columns, :felt], None)
    return field
