"""The inner loops of the Coulomb interaction between Hermite Gaussians and spherical charges."""

from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array
from qcpdft.integrals.exact.hermite_potential import hermite_coulomb
from qcpdft.integrals.hermite import Recursion
from qcpdft.runtime.compiled import kernel

RUN = 256  # charges in one call, at most, so that their integrals stay in the cache


class Centres(NamedTuple):
    """The exponents and positions of some Gaussians."""

    exponent: Array  # (count,)
    centre: Array  # (3, count)


@kernel
def interact(
    products: Centres, sites: Centres, charges: Array, densities: Array, sums: Array, recursion: Recursion
) -> tuple[Array, Array]:
    """Return Σ_k (Pt|k) charges[k] as [P, t], and Σ_Pt densities[d, P, t] (P, t + x|k) as [d, x, k].

    Both come from one evaluation of the integrals. `sums[x, t]` is the index of the order t + x.
    """
    count = len(sites.exponent)
    coulomb, work = np.empty((len(recursion.axis), RUN)), np.empty((len(recursion.counts) + 5, RUN))
    at_products, at_sites = (
        np.zeros((len(products.exponent), len(coulomb))),
        np.zeros((len(densities), len(sums), count)),
    )
    for p in range(len(products.exponent)):
        hermite_coulomb(coulomb, products, p, sites, 0, len(sites.exponent), recursion, work)
        for t in range(len(coulomb)):
            total = 0.0
            for k in range(count):
                total += charges[k] * coulomb[t, k]
            at_products[p, t] = total
        for d in range(len(densities)):
            for x in range(len(sums)):
                for t in range(sums.shape[1]):
                    weight = densities[d, p, t]
                    order = sums[x, t]
                    for k in range(count):
                        at_sites[d, x, k] += weight * coulomb[order, k]
    return at_products, at_sites


@kernel
def add_integrals(
    integrals: Array, rows: Array, expansion: Array, products: Centres, sites: Centres, recursion: Recursion
) -> None:
    """Add Σ_t expansion[P, t, f] (Pt|k) to integrals[rows[P, f], k]."""
    coulomb, work = np.empty((len(recursion.axis), RUN)), np.empty((len(recursion.counts) + 5, RUN))
    for p in range(len(rows)):
        hermite_coulomb(coulomb, products, p, sites, 0, len(sites.exponent), recursion, work)
        for f in range(rows.shape[1]):
            row = integrals[rows[p, f]]
            for t in range(expansion.shape[1]):
                weight = expansion[p, t, f]
                if weight != 0.0:
                    for k in range(len(row)):
                        row[k] += weight * coulomb[t, k]
