"""The lowest eigenpairs of a symmetric matrix that is small enough to hold."""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.solvers.davidson import Eigenpairs


def dense_eigenpairs(matrix: Array, count: int, within: Array | None = None) -> Eigenpairs:
    """Return the `count` lowest eigenpairs, or the best ones in the span of the rows of `within` (count, size)."""
    if within is None:
        values, columns = np.linalg.eigh(matrix)
    else:
        basis = np.linalg.qr(within.T)[0]
        values, ritz = np.linalg.eigh(basis.T @ matrix @ basis)
        columns = basis @ ritz
    vectors = columns.T[:count]
    return Eigenpairs(values[:count], vectors, vectors @ matrix - values[:count, None] * vectors, products=0)
