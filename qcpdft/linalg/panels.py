"""Products with a symmetric matrix L + Lᵀ, where L is stored as panels.

A panel is a range of rows of L, with the columns up to the end of its diagonal block. That square block holds half
of the symmetric matrix's elements there.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qcpdft.algebra import Array, grouped
from qcpdft.parallel.pool import Pool
from qcpdft.runtime.compiled import kernel

_TASK_ELEMENTS = 2**19


def symmetric_product(pool: Pool, panels: Sequence[Any], vectors: Array) -> Array:
    """Multiply `vectors` (k, …) by the matrix, in their precision. A panel is an array or a scratch array."""
    flat = np.ascontiguousarray(vectors).reshape(len(vectors), -1)

    def share(own: range) -> Array:
        result = np.zeros_like(flat)
        for m in own:
            _add_panel_product(result, panels[m][:], flat)
        return result

    tasks = grouped([panel.shape[0] * panel.shape[1] for panel in panels], _TASK_ELEMENTS)
    return pool.local_sum(share, tasks).reshape(vectors.shape)


@kernel
def _add_panel_product(results: Array, panel: Array, vectors: Array) -> None:
    """Add the products with a panel and its transpose in one pass through memory. Four rows share each store."""
    count, stop = panel.shape
    start = stop - count
    sums = np.empty(4, panel.dtype)
    weights = np.empty(4, panel.dtype)
    for row in range(0, count, 4):
        last = count - 1
        a, b, c, d = panel[row], panel[min(row + 1, last)], panel[min(row + 2, last)], panel[min(row + 3, last)]
        for k in range(len(results)):
            result, vector = results[k], vectors[k]
            for r in range(4):
                weights[r] = vector[start + row + r] if row + r < count else 0.0
            w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
            s0 = s1 = s2 = s3 = panel.dtype.type(0)
            for j in range(stop):
                s0, s1 = s0 + a[j] * vector[j], s1 + b[j] * vector[j]
                s2, s3 = s2 + c[j] * vector[j], s3 + d[j] * vector[j]
                result[j] += w0 * a[j] + w1 * b[j] + w2 * c[j] + w3 * d[j]
            sums[0], sums[1], sums[2], sums[3] = s0, s1, s2, s3
            for r in range(min(4, count - row)):
                result[start + row + r] += sums[r]
