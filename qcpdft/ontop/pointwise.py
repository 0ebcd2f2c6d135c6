"""Products of orbital values at each point of a block. The points are the last axis of every array.

As NumPy expressions each would be several short calls, at every one of which threads may wait for each other.
"""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.runtime.compiled import kernel


@kernel
def pair_products(left: Array, right: Array) -> Array:
    """Return left_t right_u for t ≥ u, packed as (pairs, points)."""
    n, points = left.shape
    pair = 0
    result = np.empty((n * (n + 1) // 2, points))
    for t in range(n):
        for u in range(t + 1):
            for g in range(points):
                result[pair, g] = left[t, g] * right[u, g]
            pair += 1
    return result


@kernel
def times_packed(q_pair: Array, f_u: Array) -> Array:
    """Return Σ_u q_tu f_u (n, points), for a symmetric q that is packed as (pairs, points)."""
    n, points = f_u.shape
    result = np.zeros(f_u.shape)
    for t in range(n):
        for u in range(n):
            q = q_pair[max(t, u) * (max(t, u) + 1) // 2 + min(t, u)]
            for g in range(points):
                result[t, g] += q[g] * f_u[u, g]
    return result


@kernel
def times_density(rdm1: Array, f_q: Array) -> Array:
    """Return Σ_q D_pq f_q (o, points). The orbitals before those of `rdm1` are doubly occupied."""
    o, points = f_q.shape
    core = len(f_q) - len(rdm1)
    result = np.empty(f_q.shape)
    for p in range(o):
        for g in range(points):
            result[p, g] = 2 * f_q[p, g] if p < core else 0.0
    for t in range(core, o):
        for u in range(core, o):
            for g in range(points):
                result[t, g] += rdm1[t - core, u - core] * f_q[u, g]
    return result


@kernel
def add_weighted(result: Array, weights: Array, f_p: Array) -> None:
    """Add `weights` (points,) times `f_p` (o, points) to `result`, in place."""
    for p in range(len(f_p)):
        for g in range(len(weights)):
            result[p, g] += weights[g] * f_p[p, g]
