"""LAPACK's work on a triangle, without the interpreter's lock. SciPy's own wrappers hold it, and stop other threads."""

from __future__ import annotations

from ctypes import CFUNCTYPE, byref, c_int, c_void_p

from qcpdft.algebra import Array


def factorize(matrix: Array) -> bool:
    """Put Cholesky's factor in place of the lower triangle. False if the matrix is not positive definite."""
    return _on_lower_triangle("dpotrf", matrix)


def invert_triangle(matrix: Array) -> bool:
    """Put its inverse in place of the lower triangle. False if that is singular."""
    return _on_lower_triangle("dtrtri", matrix, b"N")


def _on_lower_triangle(name: str, matrix: Array, *options: bytes) -> bool:
    from numba.extending import get_cython_function_address

    assert matrix.dtype == float and matrix.flags.c_contiguous and matrix.shape == (len(matrix),) * 2
    size, failure = c_int(len(matrix)), c_int()
    arguments = b"U", *options, byref(size), matrix.ctypes.data, byref(size), byref(failure)  # Fortran's upper one
    routine = CFUNCTYPE(None, *[c_void_p] * len(arguments))
    routine(get_cython_function_address("scipy.linalg.cython_lapack", name))(*arguments)
    return failure.value == 0
