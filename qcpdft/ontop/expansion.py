"""The on-top energy of L-PDFT, expanded to first order about the RDMs ρ̄: δ E[ρ̄] + E′[ρ̄]·Δ.

Each direction Δ is a change of the RDMs. The derivatives of this energy need the on-top kernel, which is the second
derivative of the functional. A complex step in the densities at the grid points gives it to machine precision. All else
is linear in the densities or in the potentials, and stays real.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs
from qcpdft.ontop.fields import Fields, Potential, packed_cumulant
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.orbitals import BlockOrbitals
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.ontop.translation import energy_density
from qcpdft.runtime.lazy import lazy

_STEP = 1e-30  # a complex step has no rounding error, so it can be far too short to have a truncation error
_AT_ONCE = 3  # directions: they share the work of Libxc, and each takes memory


@dataclass(frozen=True)
class Expansion:
    """The `Integrands` of the first-order energy, one for each direction.

    Their h_tu is the derivative by the 1-RDM of `centre` at fixed Δ. The caller must still add −½ g·Δ, with the g_tuvw
    of the centre.
    """

    centre: RDMs
    directions: Sequence[RDMs]
    overlaps: Sequence[float]  # δ of each direction
    depth: DerivativeLevel

    @property
    def depths(self) -> Sequence[DerivativeLevel]:
        """The derivatives wanted, which are the same for each direction."""
        return [self.depth] * len(self.directions)

    @property
    def rdm1s(self) -> Sequence[Array]:
        """The 1-RDM of the centre, once for each direction."""
        return [self.centre.rdm1] * len(self.directions)

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential]]:
        """Yield the energy density (points,) and the potentials of each direction."""
        centre = Fields(functional, self.centre.rdm1, self._cumulants[0], phi)
        x, y = centre.density(), centre.cumulant()
        for start in range(0, len(self.directions), _AT_ONCE):
            run = slice(start, start + _AT_ONCE)
            changes = [
                Fields(functional, direction.rdm1, cumulant, phi.last(len(direction.rdm1)))
                for direction, cumulant in zip(self.directions[run], self._cumulants[1:][run])
            ]
            dot_x = np.stack([change.density() for change in changes], axis=1)
            dot_y = np.stack([change.cumulant() for change in changes], axis=1)
            stepped = energy_density(functional, x[:, None] + 1j * _STEP * dot_x, y[:, None] + 1j * _STEP * dot_y)
            at_centre = [weights * each[:, 0].real for each in stepped[1:]]
            for k, (change, overlap) in enumerate(zip(changes, self.overlaps[run])):
                e, e_x, e_y = (overlap * each[..., k, :].real + each[..., k, :].imag / _STEP for each in stepped)
                yield (
                    e,
                    _sum_of_potentials(centre.potential(weights * e_x, weights * e_y), change.potential(*at_centre)),
                )

    @lazy
    def _cumulants(self) -> list[Array]:
        """The packed cumulant of the centre, followed by its change along each direction."""
        rdm1 = self.centre.rdm1
        changes = [packed_cumulant(each.rdm2, 2 * each.rdm1, rdm1) for each in self.directions]
        return [packed_cumulant(self.centre.rdm2, rdm1, rdm1), *changes]


def _sum_of_potentials(of_centre: Potential, of_direction: Potential) -> Potential:
    """Add the derivatives by the orbitals of a direction, whose densities are made of the active orbitals too."""
    by_phi = of_centre.by_phi.copy()
    by_phi[-len(of_direction.by_phi) :] += of_direction.by_phi
    return of_centre._replace(by_phi=by_phi, gradient_terms=of_centre.gradient_terms + of_direction.gradient_terms)
