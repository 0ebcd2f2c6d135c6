"""Products of orbitals at each point of a block, whose last axis they run along.

As NumPy expressions each would be several short calls, at every one of which threads may wait for each other.
"""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array
from qcpdft.runtime.compiled import kernel


@kernel
def pair_products(left: Array, right: Array) -> Array:
    """left_t right_u for t ≥ u, packed."""
    (n, points), pair = left.shape, 0
    result = np.empty((n * (n + 1) // 2, points))
    for t in range(n):
        for u in range(t + 1):
            for g in range(points):
                result[pair, g] = left[t, g] * right[u, g]
            pair += 1
    return result


@kernel
def times_packed(q_pair: Array, f_u: Array) -> Array:
    """Σ_u q_tu f_u, for a symmetric q."""
    (n, points), result = f_u.shape, np.zeros(f_u.shape)
    for t in range(n):
        for u in range(n):
            q = q_pair[max(t, u) * (max(t, u) + 1) // 2 + min(t, u)]
            for g in range(points):
                result[t, g] += q[g] * f_u[u, g]
    return result


@kernel
def times_density(one_body: Array, f_q: Array) -> Array:
    """Σ_q D_pq f_q. The orbitals before those of `one_body` are doubly occupied."""
    (o, points), core, result = f_q.shape, len(f_q) - len(one_body), np.empty(f_q.shape)
    for p in range(o):
        for g in range(points):
            result[p, g] = 2 * f_q[p, g] if p < core else 0.0
    for t in range(core, o):
        for u in range(core, o):
            for g in range(points):
                result[t, g] += one_body[t - core, u - core] * f_q[u, g]
    return result


@kernel
def add_weighted(result: Array, weights: Array, f_p: Array) -> None:
    """result_p += weights f_p."""
    for p in range(len(f_p)):
        for g in range(len(weights)):
            result[p, g] += weights[g] * f_p[p, g]
