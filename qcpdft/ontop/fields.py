"""The density and the on-top pair density on a block of points, and the on-top potentials.

The density is ρ = Σ D_pq φ_p φ_q over the occupied orbitals. The on-top pair density is Π = ρ²/4 + Λ, where Λ = ½ Σ
λ_tuvw φ_t φ_u φ_v φ_w runs over the active orbitals and λ is the spin-summed cumulant of the 2-RDM. Only the fully
symmetric part of λ matters.
"""

from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, eightfold, pack_both, pair_multiplicity
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.orbitals import BlockOrbitals, Direction, OrbitalSum
from qcpdft.ontop.pointwise import add_weighted, pair_products, times_density, times_packed
from qcpdft.runtime.lazy import lazy


class GradientTerm(NamedTuple):
    """A term Σ w_p (v·∇φ_p) of ½ δE, over all orbitals or the active ones. A translated GGA has one such term."""

    direction: Direction
    mixture: OrbitalSum


class Potential(NamedTuple):
    """The on-top potentials on a block of points, contracted into derivatives of the energy."""

    by_phi: Array  # (o, points): ½ ∂E/∂φ
    gradient_terms: list[GradientTerm]  # the terms of ½ ∂E/∂∇φ
    by_rdm1: Array  # ∂E/∂γ
    by_cumulant: Array  # 2 ∂E/∂λ, packed


def packed_cumulant(rdm2: Array, left: Array, right: Array) -> Array:
    """Return the fully symmetric part of `rdm2` − ½ `left` ⊗ `right`, packed as (pairs, pairs).

    The second pair carries its multiplicity. With the 1-RDM as both `left` and `right`, this is the cumulant λ.
    """
    tensor = rdm2 - 0.5 * eightfold(np.multiply.outer(left, right))
    tensor = (tensor + tensor.transpose(0, 2, 1, 3) + tensor.transpose(0, 3, 2, 1)) / 3
    return pack_both(tensor) * pair_multiplicity(len(left))


class Fields:
    """The densities of one state on a block of points, with the chain rule from them to its orbitals and RDMs."""

    def __init__(self, functional: Functional, rdm1: Array, cumulant: Array, orbitals: BlockOrbitals) -> None:
        """`rdm1` (n, n) belongs to the last n `orbitals`, and the others are core. `cumulant` is packed."""
        self._functional = functional
        self._rdm1 = rdm1
        self._orbitals = orbitals
        self._active = orbitals.last(len(rdm1))
        self._pairs = pair_products(self._active.values, self._active.values)
        self._q_pair = cumulant @ self._pairs  # Σ λ_tuvw φ_v φ_w
        self._rho = OrbitalSum(orbitals, times_density(rdm1, orbitals.values))
        self._twice_cumulant = OrbitalSum(self._active, times_packed(self._q_pair, self._active.values))

    def density(self) -> Array:
        """Return x (variables, points): ρ, ∇ρ and τ, as far as the functional reads them."""
        x = [self._rho.value()]
        if self._functional.variables > 1:
            x += [2 * self._rho.gradient()]
        if self._functional.variables > 4:
            x += [0.5 * np.einsum("xpg,xpg->g", *self._kinetic_factors)]
        return np.vstack(x)

    def cumulant(self) -> Array:
        """Return y (1 or 4, points): Λ = Π − ρ²/4, and ∇Λ for a fully translated GGA."""
        y = 0.5 * self._twice_cumulant.value()[None]
        has_gradient = self._functional.fully_translated and self._functional.variables > 1
        return np.vstack([y, 2 * self._twice_cumulant.gradient()]) if has_gradient else y

    def potential(self, e_x: Array, e_y: Array) -> Potential:
        """Contract the on-top potentials ∂e/∂x and ∂e/∂y, which must already carry the grid weights."""
        by_phi, gradient_terms, by_rdm1 = self._through_density(e_x)
        n = len(self._rdm1)
        add_weighted(by_phi[-n:], e_y[0], self._twice_cumulant.weights)
        weighted_pairs = e_y[0] * self._pairs
        if len(e_y) > 1:
            direction = self._active.direction(e_y[1:])
            along = self._active.along(direction)
            by_phi[-n:] += 3 * times_packed(self._q_pair, along)
            gradient_terms.append(GradientTerm(direction, self._twice_cumulant))
            weighted_pairs += 2 * (
                pair_products(along, self._active.values) + pair_products(self._active.values, along)
            )
        return Potential(by_phi, gradient_terms, by_rdm1, weighted_pairs @ self._pairs.T)

    def _through_density(self, e_x: Array) -> tuple[Array, list[GradientTerm], Array]:
        """Return the parts of `by_phi`, `gradient_terms` and `by_rdm1` that come from ρ, ∇ρ and τ."""
        n = len(self._rdm1)
        orbitals = self._orbitals
        phi = self._active.values
        by_rdm1 = (e_x[0] * phi) @ phi.T
        if len(e_x) == 1:
            return e_x[0] * self._rho.weights, [], by_rdm1
        if len(e_x) == 4:
            gradient_terms = [GradientTerm(orbitals.direction(e_x[1:]), self._rho)]
            v_phi = orbitals.along(gradient_terms[0].direction)
        else:  # τ weighs each component of ∇φ in its own way
            gradients, d_gradients = self._kinetic_factors
            v_phi = np.einsum("xg,xpg->pg", e_x[1:4], gradients)
            by_rdm1 += np.tensordot(0.5 * e_x[4] * gradients[:, -n:], gradients[:, -n:], ((0, 2), (0, 2)))
            by_gradient = e_x[1:4, None] * self._rho.weights + 0.5 * e_x[4] * d_gradients
            gradient_terms = [
                GradientTerm(axis, OrbitalSum(orbitals, own)) for axis, own in zip(orbitals.axes, by_gradient)
            ]
        by_rdm1 += 2 * (v_phi[-n:] @ phi.T)
        add_weighted(v_phi, e_x[0], orbitals.values)
        return times_density(self._rdm1, v_phi), gradient_terms, by_rdm1

    @lazy
    def _kinetic_factors(self) -> tuple[Array, Array]:
        """∇φ and D ∇φ, each (3, o, points), whose product gives τ."""
        assert self._orbitals.gradients is not None
        gradients = self._orbitals.gradients
        return gradients, np.array([times_density(self._rdm1, component) for component in gradients])
