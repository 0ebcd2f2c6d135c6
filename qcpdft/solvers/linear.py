"""Solve A x = b for a symmetric A by preconditioned conjugate gradients, with all directions kept.

For a positive definite A the iterates are those of the textbook recurrence. Keeping the directions costs no
further product, and lets the same solver cope with an indefinite A (an excited or symmetry-constrained
reference) and a singular one (a reference that can turn freely about an axis).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array, norm
from qcpdft.solvers.subspace import Operator, Preconditioner, Subspace

ZERO_MODE = 3e-7  # smaller eigenvalues cannot be told from zero at a point converged to 1e-7


@dataclass(frozen=True)
class LinearSolution:
    x: Array
    residual: float  # outside the null space
    unreachable: float  # the norm of b inside the null space
    products: int


def conjugate_gradients(
    operator: Operator,
    preconditioner: Preconditioner,
    b: Array,
    tolerance: float,
    max_iterations: int,
    guess: Array | None = None,
) -> LinearSolution:
    """Stops at `tolerance` or `max_iterations`; the caller judges the residual."""
    space = Subspace(operator, len(b))
    x, residual, unreachable = np.zeros_like(b), b, 0.0
    while norm(residual) > tolerance and space.products < max_iterations:
        direction = preconditioner(residual, 0.0) if guess is None else guess
        guess = None
        if not (space.add(direction) or space.add(residual)):
            break
        values, vectors = space.eigen()
        b_ritz = vectors.T @ (space.directions @ b)
        null = np.abs(values) < ZERO_MODE
        coefficients = vectors[:, ~null] @ (b_ritz[~null] / values[~null])
        x = coefficients @ space.directions
        residual = b - coefficients @ space.images - (vectors[:, null] @ b_ritz[null]) @ space.directions
        unreachable = norm(b_ritz[null])
        space.make_room(coefficients)
    return LinearSolution(x, norm(residual), unreachable, space.products)
