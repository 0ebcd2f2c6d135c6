"""An estimate of the grid noise in the derivatives of a fully translated functional.

The quintic of the full translation has large derivatives in a narrow range of the ratio R = 4Π/ρ². Where the active
orbitals hold nearly all the density, as in a diffuse state, R crosses that range in a layer that is thinner than the
spacing of the points. The few points in that layer then add noise to every derivative of the energy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs
from qcpdft.ontop.fields import Fields, packed_cumulant
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.orbitals import BlockOrbitals
from qcpdft.ontop.sweep import DerivativeLevel, integrate
from qcpdft.ontop.translation import QUINTIC_RANGE
from qcpdft.parallel.workers import Workers

_EMPTY = 1e-10  # a smaller density is neglected


def steepness(functional: Functional, grid: Grid, occupied: Array, rdms: Sequence[RDMs], workers: Workers) -> float:
    """Return the square root of Σ (w ρ^⅔ |∇R|²)² over the points in such layers, for the worst of the `rdms`.

    It ranks wave functions by the noise to expect, and is not itself an error. It needs no call of Libxc.
    """
    squares = integrate(functional, grid, occupied, _SquaredGradients(rdms), workers)
    return float(np.sqrt(max(each.energy for each in squares)))


@dataclass(frozen=True)
class _SquaredGradients:
    """The `Integrands` of the sum under the square root, one for each state."""

    rdms: Sequence[RDMs]

    @property
    def depths(self) -> Sequence[DerivativeLevel]:
        """No derivatives are wanted."""
        return [DerivativeLevel.ENERGY] * len(self.rdms)

    @property
    def rdm1s(self) -> Sequence[Array]:
        """The 1-RDM of each state."""
        return [each.rdm1 for each in self.rdms]

    def on_points(self, functional: Functional, phi: BlockOrbitals, weights: Array) -> Iterator[tuple[Array, None]]:
        """Yield w (ρ^⅓ |∇R|)⁴ at the points in a thin layer, and zero elsewhere."""
        lowest, highest = QUINTIC_RANGE
        for each in self.rdms:
            fields = Fields(functional, each.rdm1, packed_cumulant(each.rdm2, each.rdm1, each.rdm1), phi)
            density, cumulant = fields.density(), fields.cumulant()
            rho = np.maximum(density[0], _EMPTY)
            excess = 4 * cumulant[0] / rho**2  # R − 1
            slope = np.linalg.norm(4 * cumulant[1:] / rho**2 - 2 * excess * density[1:4] / rho, axis=0)
            is_within = (lowest < 1 + excess) & (1 + excess < highest) & (rho > _EMPTY)
            is_thin = slope * np.cbrt(weights) > highest - lowest
            yield (is_within & is_thin) * weights * (np.cbrt(rho) * slope) ** 4, None
