"""A matrix product on all the threads."""

from math import prod

import numpy as np

from qcpdft.algebra import Array, slices
from qcpdft.linalg.small_products import matrix_product
from qcpdft.parallel.pool import Pool

# Below these sizes, a matrix product gains nothing from a second thread.
_STRIP_WIDTH = 128
_STRIP_MULTIPLICATIONS = 2**21
_READING = 8  # multiplications that cost as much as to fetch a number


def product_in_strips(pool: Pool, left: Array, right: Array) -> Array:
    """Return ``np.tensordot(left, right, 1)``. The threads share strips across the longer side of the result."""
    outer = (left.shape[:-1], right.shape[1:])
    inner = len(right)
    rows, columns = map(prod, outer)
    left, right = left.reshape(rows, inner), right.reshape(inner, columns)
    result = np.empty((rows, columns), np.result_type(left, right))
    size = max(_STRIP_WIDTH, _STRIP_MULTIPLICATIONS // max(1, inner * max(min(rows, columns), _READING)))
    if rows >= columns:
        right = np.ascontiguousarray(right)
        pool.local_each(lambda strip: matrix_product(left[strip], right, result[strip]), slices(rows, size, 2))
    else:
        pool.local_each(lambda strip: matrix_product(left, right[:, strip], result[:, strip]), slices(columns, size, 2))
    return result.reshape(outer[0] + outer[1])
