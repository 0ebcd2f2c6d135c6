"""From orbitals on points to the densities that a functional reads, and the chain rule back.

ρ = Σ D_pq φ_p φ_q over the occupied orbitals, and Λ = ½ Σ λ_tuvw φ_t φ_u φ_v φ_w over the active ones, with the
spin-summed cumulant λ. Only its fully symmetric part matters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, eightfold, pack_both, pair_multiplicity
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.orbitals import BlockOrbitals, Direction, Mixture
from qcpdft.ontop.pointwise import add_weighted, pair_products, times_density, times_packed
from qcpdft.runtime.lazy import lazy


class Slope(NamedTuple):
    """A term Σ w_p (v·∇φ_p) of ½ δE, over the last few orbitals or all. A translated GGA has one."""

    direction: Direction
    mixture: Mixture


class Potential(NamedTuple):
    by_phi: Array  # (o, points): ½ ∂E/∂φ
    slopes: list[Slope]  # the terms of ½ ∂E/∂∇φ
    by_one_body: Array  # ∂E/∂γ
    by_cumulant: Array  # 2 ∂E/∂λ, packed


def packed_cumulant(two_body: Array, left: Array, right: Array) -> Array:
    """The fully symmetric part of d − ½ left ⊗ right, packed, with the multiplicity of the second pair."""
    tensor = two_body - 0.5 * eightfold(np.multiply.outer(left, right))
    tensor = (tensor + tensor.transpose(0, 2, 1, 3) + tensor.transpose(0, 3, 2, 1)) / 3
    return pack_both(tensor) * pair_multiplicity(len(left))


class Fields:
    def __init__(self, functional: Functional, one_body: Array, cumulant: Array, orbitals: BlockOrbitals) -> None:
        """The `orbitals` before those of `one_body` are the core's."""
        self._functional, self._one_body = functional, one_body
        self._orbitals, self._active = orbitals, orbitals.last(len(one_body))
        self._pairs = pair_products(self._active.values, self._active.values)
        self._q_pair = cumulant @ self._pairs  # Σ λ_tuvw φ_v φ_w
        self._rho = Mixture(orbitals, times_density(one_body, orbitals.values))
        self._twice_cumulant = Mixture(self._active, times_packed(self._q_pair, self._active.values))

    def density(self) -> Array:
        """ρ, ∇ρ and τ, as far as the functional reads them."""
        x = [self._rho.value()]
        if self._functional.variables > 1:
            x += [2 * self._rho.gradient()]
        if self._functional.variables > 4:
            x += [0.5 * np.einsum("xpg,xpg->g", *self._kinetic_factors)]
        return np.vstack(x)

    def cumulant(self) -> Array:
        """Λ, and ∇Λ for a full translation."""
        y = 0.5 * self._twice_cumulant.value()[None]
        has_gradient = self._functional.fully_translated and self._functional.variables > 1
        return np.vstack([y, 2 * self._twice_cumulant.gradient()]) if has_gradient else y

    def pulled_back(self, e_x: Array, e_y: Array) -> Potential:
        """From weighted ∂e/∂x and ∂e/∂y."""
        by_phi, slopes, by_one_body = self._through_density(e_x)
        n, phi = len(self._one_body), self._active.values
        add_weighted(by_phi[-n:], e_y[0], self._twice_cumulant.weights)
        weighted_pairs = e_y[0] * self._pairs
        if len(e_y) > 1:
            direction = self._active.direction(e_y[1:])
            along = self._active.along(direction)
            by_phi[-n:] += 3 * times_packed(self._q_pair, along)
            slopes.append(Slope(direction, self._twice_cumulant))
            weighted_pairs += 2 * (pair_products(along, phi) + pair_products(phi, along))
        return Potential(by_phi, slopes, by_one_body, weighted_pairs @ self._pairs.T)

    def _through_density(self, e_x: Array) -> tuple[Array, list[Slope], Array]:
        n, orbitals, phi = len(self._one_body), self._orbitals, self._active.values
        by_one_body = (e_x[0] * phi) @ phi.T
        if len(e_x) == 1:
            return e_x[0] * self._rho.weights, [], by_one_body
        if len(e_x) == 4:
            slopes = [Slope(orbitals.direction(e_x[1:]), self._rho)]
            v_phi = orbitals.along(slopes[0].direction)
        else:  # τ weighs each component of ∇φ in its own way
            gradients, d_gradients = self._kinetic_factors
            v_phi = np.einsum("xg,xpg->pg", e_x[1:4], gradients)
            by_one_body += np.tensordot(0.5 * e_x[4] * gradients[:, -n:], gradients[:, -n:], ((0, 2), (0, 2)))
            by_gradient = e_x[1:4, None] * self._rho.weights + 0.5 * e_x[4] * d_gradients
            slopes = [Slope(axis, Mixture(orbitals, own)) for axis, own in zip(orbitals.axes, by_gradient)]
        by_one_body += 2 * (v_phi[-n:] @ phi.T)
        add_weighted(v_phi, e_x[0], orbitals.values)
        return times_density(self._one_body, v_phi), slopes, by_one_body

    @lazy
    def _kinetic_factors(self) -> tuple[Array, Array]:
        """∇φ and D ∇φ."""
        assert self._orbitals.gradients is not None
        gradients = self._orbitals.gradients
        return gradients, np.array([times_density(self._one_body, component) for component in gradients])
