"""The multipole expansion for distant charges.

The charges feel multipoles on the atoms, and the electrons feel a Taylor series of their potential about each atom.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import factorial

from qcpdft.algebra import Array
from qcpdft.integrals.charges.kernels import Centres
from qcpdft.integrals.hermite import hermite_orders, summed_orders
from qcpdft.runtime.lazy import lazy

ORDER = 8
_SEPARATION = 10  # times the shift of a Gaussian, so the series errs by 10^−(ORDER + 1) of a charge's potential
_TAIL = 30  # exp(−_TAIL) of a Gaussian counts as nothing


@dataclass(frozen=True)
class Shift:
    """The translation of P Hermite Gaussians, each to its nearest atom."""

    gaussians: Centres
    nuclei: Array  # (atoms, 3)

    @property
    def reach(self) -> float:
        """The distance from every atom beyond which the expansion is accurate."""
        lengths = np.linalg.norm(self._vectors, axis=0)
        return float(np.maximum(_SEPARATION * lengths, lengths + np.sqrt(_TAIL / self.gaussians.exponent)).max())

    def multipoles(self, densities: Array) -> Array:
        """Convert d Hermite densities (d, P, t) into atomic multipoles (d, atoms, orders)."""
        shifted, result = (np.zeros((len(densities), len(at), len(self._powers))) for at in (self._atoms, self.nuclei))
        for t, places in enumerate(_places(densities.shape[2])):
            shifted[:, :, places] += densities[:, :, t, None] * self._powers[: len(places)].T
        np.add.at(result.swapaxes(0, 1), self._atoms, shifted.swapaxes(0, 1))
        return result

    def potential(self, series: Array, count: int) -> Array:
        """Convert a potential's derivatives at the atoms (atoms, orders) into the first `count` at the Gaussians, (P,
        t).
        """
        result = np.zeros((len(self._atoms), count))
        own = series.T[:, self._atoms]
        for t, places in enumerate(_places(count)):
            result[:, t] = np.einsum("sp,sp->p", own[places], self._powers[: len(places)])
        return result

    @lazy
    def _atoms(self) -> Array:
        return KDTree(self.nuclei).query(self.gaussians.centre.T)[1]

    @lazy
    def _vectors(self) -> Array:
        return self.gaussians.centre - self.nuclei[self._atoms].T

    @lazy
    def _powers(self) -> Array:
        """The Taylor factors xˢ/s! of each translation, with shape (orders, P)."""
        exponents = np.arange(ORDER + 1)[:, None]
        x, y, z = self._vectors[:, None] ** exponents / factorial(exponents)
        s_x, s_y, s_z = hermite_orders(ORDER).T
        return x[s_x] * y[s_y] * z[s_z]


def _places(count: int) -> list[Array]:
    """For each of the first `count` orders t, list the index of t + s for every s that keeps it within the series."""
    totals = hermite_orders(ORDER).sum(axis=1)[:count].tolist()
    return [summed_orders(total, ORDER - total)[t] for t, total in enumerate(totals)]
