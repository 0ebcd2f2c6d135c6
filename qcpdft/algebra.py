"""Small array helpers shared by every layer."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def pair_count(n: int) -> int:
    """Return the number of index pairs p ≥ q, which is the length of a packed lower triangle."""
    return n * (n + 1) // 2


@cache
def pairs(n: int) -> tuple[Array, Array]:
    """Return the indices p and q of all pairs with p ≥ q, in the order of every packed array."""
    p, q = np.tril_indices(n)
    return p, q


@cache
def pair_index(n: int) -> Array:
    """Return the position of each pair (p, q) in a packed array, (n, n)."""
    p, q = pairs(n)
    index = np.empty((n, n), dtype=np.intp)
    index[p, q] = index[q, p] = np.arange(len(p))
    return index


@cache
def pair_multiplicity(n: int) -> Array:
    """Return how many elements of a symmetric matrix each packed pair stands for, (pairs,)."""
    p, q = pairs(n)
    return np.where(p == q, 1.0, 2.0)


def folded(matrices: Array) -> Array:
    """Pack symmetric matrices (…, n, n) into lower triangles (…, pairs), with the off-diagonal elements doubled."""
    p, q = pairs(matrices.shape[-1])
    return matrices[..., p, q] * pair_multiplicity(matrices.shape[-1])


def pack_both(tensor: Array) -> Array:
    """Pack both index pairs of a tensor (n, n, n, n), giving (pairs, pairs)."""
    p, q = pairs(len(tensor))
    return tensor[p, q][:, p, q]


def unpack_both(packed: Array, n: int) -> Array:
    """Unpack both index pairs of an array (pairs, pairs), giving (n, n, n, n)."""
    index = pair_index(n)
    return packed[index][:, :, index]


def symmetrized(matrices: Array) -> Array:
    """Return the part of `matrices` (…, n, n) that is symmetric in the last two indices."""
    return 0.5 * (matrices + matrices.swapaxes(-1, -2))


def eightfold(tensor: Array) -> Array:
    """Return the part of a tensor (n, n, n, n) that has the eightfold symmetry of real two-electron integrals."""
    half = symmetrized(symmetrized(tensor).transpose(2, 3, 0, 1))
    return 0.5 * (half + half.transpose(2, 3, 0, 1))


def inverse_root(matrix: Array) -> Array:
    """Return M^(−1/2) of a positive definite matrix M."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(values)) @ vectors.T


def norm(vector: Array) -> float:
    """Return the Euclidean norm of all the elements of an array."""
    return float(np.linalg.norm(vector))


def slices(total: int, size: int, multiple: int = 1) -> list[slice]:
    """Cut range(total) into nearly equal slices of at most `size`.

    If there are several, their number is a multiple of `multiple`.
    """
    count = max(1, -(-total // max(1, size)))
    count += -count % multiple if count > 1 else 0
    edges = [total * k // count for k in range(count + 1)]
    return [slice(edges[k], edges[k + 1]) for k in range(count)]


def grouped(sizes: list[int], target: int) -> list[range]:
    """Cut a list into consecutive runs, each closed as soon as its sizes add up to `target`."""
    runs = []
    start = 0
    filled = 0
    for end, size in enumerate(sizes, start=1):
        filled += size
        if filled >= target or end == len(sizes):
            runs.append(range(start, end))
            start, filled = end, 0
    return runs
