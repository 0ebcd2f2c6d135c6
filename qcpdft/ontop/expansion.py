"""The on-top energy to first order about a centre: δ E[ρ̄] + E′[ρ̄]·Δ, for several directions Δ.

Its derivatives hold the functional's second ones. A complex step in the densities on the points gives those to
machine precision. All else is linear in the densities or in the potentials, and stays real.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs
from qcpdft.ontop.fields import Fields, Potential, packed_cumulant
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.orbitals import BlockOrbitals
from qcpdft.ontop.sweep import Depth
from qcpdft.ontop.translation import energy_density
from qcpdft.runtime.lazy import lazy

_STEP = 1e-30  # a complex step has no rounding error, so it can be far too short to have a truncation error
_AT_ONCE = 3  # directions: they share the work of Libxc, and each takes memory


@dataclass(frozen=True)
class Expansion:
    """The integrands. Their h_tu, by ρ̄ at fixed Δ, still lacks −½ g·Δ with the g_tuvw of the centre."""

    centre: RDMs
    directions: Sequence[RDMs]
    overlaps: Sequence[float]  # δ
    depth: Depth

    @property
    def depths(self) -> Sequence[Depth]:
        return [self.depth] * len(self.directions)

    @property
    def one_body(self) -> Sequence[Array]:
        return [self.centre.rdm1] * len(self.directions)

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential]]:
        centre, n = Fields(functional, self.centre.rdm1, self._cumulants[0], phi), len(self.centre.rdm1)
        x, y = centre.density(), centre.cumulant()
        for start in range(0, len(self.directions), _AT_ONCE):
            run = slice(start, start + _AT_ONCE)
            changes = [
                Fields(functional, direction.rdm1, cumulant, phi.last(n))
                for direction, cumulant in zip(self.directions[run], self._cumulants[1:][run])
            ]
            dot_x = np.stack([change.density() for change in changes], axis=1)
            dot_y = np.stack([change.cumulant() for change in changes], axis=1)
            stepped = energy_density(functional, x[:, None] + 1j * _STEP * dot_x, y[:, None] + 1j * _STEP * dot_y)
            at_centre = [weights * each[:, 0].real for each in stepped[1:]]
            for k, (change, overlap) in enumerate(zip(changes, self.overlaps[run])):
                e, e_x, e_y = (overlap * each[..., k, :].real + each[..., k, :].imag / _STEP for each in stepped)
                yield e, _joined(centre.pulled_back(weights * e_x, weights * e_y), change.pulled_back(*at_centre))

    @lazy
    def _cumulants(self) -> list[Array]:
        """The centre's, then its change along each direction."""
        one = self.centre.rdm1
        changes = [packed_cumulant(each.rdm2, 2 * each.rdm1, one) for each in self.directions]
        return [packed_cumulant(self.centre.rdm2, one, one), *changes]


def _joined(of_centre: Potential, of_direction: Potential) -> Potential:
    """The direction's densities are made of the active orbitals too, and so add to the derivatives by those."""
    by_phi = of_centre.by_phi.copy()
    by_phi[-len(of_direction.by_phi) :] += of_direction.by_phi
    return of_centre._replace(by_phi=by_phi, slopes=of_centre.slopes + of_direction.slopes)
