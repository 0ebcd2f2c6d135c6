"""Tables for Coulomb integrals between Hermite Gaussians (McMurchie and Davidson, J. Comput. Phys. 1978, 26, 218)."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import hyp1f1

from qcpdft.algebra import Array
from qcpdft.system.basis.cartesian import place_of, powers_up_to

_BOYS_STEP = 1 / 128  # a cubic between these nodes leaves an error of 1e-12


class Recursion(NamedTuple):
    """Rⁿ(t) = r_axis Rⁿ⁺¹(parent) + factor Rⁿ⁺¹(grandparent) for each order t, from the Boys function F_n."""

    axis: Array  # (orders,)
    parent: Array
    grandparent: Array
    factor: Array
    counts: Array  # (highest + 1,): the number of orders up to each total
    boys: Array  # (nodes, highest + 4)
    boys_step: float


def hermite_orders(highest: int) -> Array:
    """(orders, 3): every (t, u, v) up to a total of `highest`, by total."""
    return powers_up_to(highest)


@cache
def summed_orders(first: int, second: int) -> Array:
    """[i, j]: where the sum of the orders i (up to `first`) and j (up to `second`) stands."""
    return place_of(hermite_orders(first)[:, None] + hermite_orders(second))


@cache
def recursion(highest: int) -> Recursion:
    orders = hermite_orders(highest)
    axis = np.where(orders > 0, orders, highest + 1).argmin(axis=1)
    step = np.eye(3, dtype=int)[axis]
    parent, grandparent = (place_of(np.maximum(orders - k * step, 0)) for k in (1, 2))
    counts = np.array([len(hermite_orders(total)) for total in range(highest + 1)])
    factor = (orders * step).sum(axis=1) - 1.0
    return Recursion(axis, parent, grandparent, factor, counts, _boys_table(highest), _BOYS_STEP)


def _boys_table(highest: int) -> Array:
    """It ends where F_n has become its asymptote to double precision."""
    x, top = np.arange(0, 32 + 3 * highest, _BOYS_STEP), highest + 3
    columns = [hyp1f1(top + 0.5, top + 1.5, -x) / (2 * top + 1)]
    for n in range(top, 0, -1):
        columns.append((2 * x * columns[-1] + np.exp(-x)) / (2 * n - 1))
    return np.column_stack(columns[::-1])
