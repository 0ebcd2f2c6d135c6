"""Small array helpers shared by every layer."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def pair_count(n: int) -> int:
    return n * (n + 1) // 2


@cache
def pairs(n: int) -> tuple[Array, Array]:
    """The indices (p, q) with p ≥ q, in the order of every packed array."""
    p, q = np.tril_indices(n)
    return p, q


@cache
def pair_index(n: int) -> Array:
    """(n, n): where the pair (p, q) stands in a packed array."""
    p, q = pairs(n)
    index = np.empty((n, n), dtype=np.intp)
    index[p, q] = index[q, p] = np.arange(len(p))
    return index


@cache
def pair_multiplicity(n: int) -> Array:
    """How many elements of a symmetric matrix each packed pair stands for."""
    p, q = pairs(n)
    return np.where(p == q, 1.0, 2.0)


def folded(matrices: Array) -> Array:
    """(…, n, n) → (…, pairs): the lower triangle, weighted so as to stand for the whole of a symmetric matrix."""
    p, q = pairs(matrices.shape[-1])
    return matrices[..., p, q] * pair_multiplicity(matrices.shape[-1])


def pack_both(tensor: Array) -> Array:
    """(n, n, n, n) → (pairs, pairs)."""
    p, q = pairs(len(tensor))
    return tensor[p, q][:, p, q]


def unpack_both(packed: Array, n: int) -> Array:
    """(pairs, pairs) → (n, n, n, n)."""
    index = pair_index(n)
    return packed[index][:, :, index]


def symmetrized(matrices: Array) -> Array:
    """The symmetric part in the last two indices."""
    return 0.5 * (matrices + matrices.swapaxes(-1, -2))


def eightfold(tensor: Array) -> Array:
    """The part of an (n, n, n, n) tensor that has the symmetry of real two-electron integrals."""
    half = symmetrized(symmetrized(tensor).transpose(2, 3, 0, 1))
    return 0.5 * (half + half.transpose(2, 3, 0, 1))


def inverse_root(matrix: Array) -> Array:
    """M^(−1/2) of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(values)) @ vectors.T


def norm(vector: Array) -> float:
    return float(np.linalg.norm(vector))


def slices(total: int, size: int, multiple: int = 1) -> list[slice]:
    """Cut range(total) into nearly equal pieces of at most `size`; if into several, into a `multiple`."""
    count = max(1, -(-total // max(1, size)))
    count += -count % multiple if count > 1 else 0
    edges = [total * k // count for k in range(count + 1)]
    return [slice(edges[k], edges[k + 1]) for k in range(count)]


def grouped(sizes: list[int], target: int) -> list[range]:
    """Cut a list into consecutive runs, each closed as soon as its sizes add up to `target`."""
    runs, start, filled = [], 0, 0
    for end, size in enumerate(sizes, start=1):
        filled += size
        if filled >= target or end == len(sizes):
            runs.append(range(start, end))
            start, filled = end, 0
    return runs
