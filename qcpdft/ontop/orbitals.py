"""The occupied orbitals on a block of points, and the two ways in which a functional reads their gradients.

∇φ itself takes three matrix products. A GGA needs only a sum Σ_p w_p ∇φ_p and the derivatives v·∇φ_p along one
direction. Each of those takes one product, whose intermediate also serves the orbital and nuclear derivatives.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array
from qcpdft.linalg.small_products import aligned, matrix_product
from qcpdft.ontop.functions import BlockFunctions
from qcpdft.runtime.lazy import lazy


class Direction(NamedTuple):
    """A vector field v on a block of points, with the derivatives of the basis functions along it."""

    vector: Array  # v, (3, points)
    of_functions: Array  # v·∇χ, (functions, points)


@dataclass(frozen=True)
class BlockOrbitals:
    """The values of o orbitals on a block of points."""

    functions: BlockFunctions
    c_mp: Array  # (the block's functions, o)
    values: Array  # (o, points)
    axes: tuple[Direction, ...] = ()
    gradients: Array | None = None  # (3, o, points), where they are read often enough to be worth making

    def last(self, count: int) -> BlockOrbitals:
        """Return the last `count` orbitals, such as the active ones."""
        gradients = None if self.gradients is None else self.gradients[:, -count:]
        return BlockOrbitals(self.functions, self.c_mp[:, -count:], self.values[-count:], self.axes, gradients)

    def direction(self, vector: Array) -> Direction:
        """Differentiate the basis functions along `vector` (3, points)."""
        return Direction(vector, self.functions.along(vector))

    def along(self, direction: Direction) -> Array:
        """Return v·∇φ (o, points)."""
        if self.gradients is None:
            return matrix_product(self.c_mp.T, direction.of_functions)
        return np.einsum("xg,xpg->pg", direction.vector, self.gradients)


def block_orbitals(functions: BlockFunctions, c_mp: Array, with_gradients: bool) -> BlockOrbitals:
    """Evaluate the orbitals with coefficients `c_mp` (the block's functions, o), and their gradients if asked."""
    values = matrix_product(c_mp.T, functions.values)
    if not with_gradients:
        return BlockOrbitals(functions, c_mp, values)
    gradients = aligned((3, *values.shape), float)
    axes = tuple(Direction(v, functions.along(v)) for v in np.eye(3)[:, :, None] * np.ones(values.shape[1]))
    for axis, own in zip(axes, gradients):
        matrix_product(c_mp.T, axis.of_functions, own)
    return BlockOrbitals(functions, c_mp, values, axes, gradients)


@dataclass(frozen=True)
class OrbitalSum:
    """The sum Σ_p w_p φ_p, whose weights differ from point to point."""

    orbitals: BlockOrbitals
    weights: Array  # (o, points)

    @lazy
    def of_functions(self) -> Array:
        """The weights (functions, points) of the basis functions in the sum."""
        return matrix_product(self.orbitals.c_mp, self.weights)

    def value(self) -> Array:
        """Return the sum at each point."""
        return np.einsum("pg,pg->g", self.weights, self.orbitals.values)

    def gradient(self) -> Array:
        """Return Σ_p w_p ∇φ_p (3, points), at fixed weights."""
        if self.orbitals.gradients is None:
            return self.orbitals.functions.gradient(self.of_functions)
        return np.einsum("pg,xpg->xg", self.weights, self.orbitals.gradients)
