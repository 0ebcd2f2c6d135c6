"""Tables for Coulomb integrals between Hermite Gaussians (McMurchie and Davidson, J. Comput. Phys. 1978, 26, 218)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import hyp1f1

from qcpdft.algebra import Array
from qcpdft.system.basis.cartesian import place_of, powers_up_to

_BOYS_STEP = 1 / 128  # a cubic between these nodes leaves an error of 1e-12


class Recursion(NamedTuple):
    """The tables of the recursion Rⁿ(t) = r_axis Rⁿ⁺¹(parent) + factor Rⁿ⁺¹(grandparent), and of the Boys function."""

    axis: Array  # (orders,)
    parent: Array
    grandparent: Array
    factor: Array
    counts: Array  # (highest + 1,): the number of orders up to each total
    boys: Array  # (nodes, highest + 4)
    boys_step: float


def hermite_orders(highest: int) -> Array:
    """List every (t, u, v) whose sum is at most `highest`, sorted by that sum. The shape is (orders, 3)."""
    return powers_up_to(highest)


@cache
def summed_orders(first: int, second: int) -> Array:
    """Return a table whose element [i, j] is the index of the sum of order i (up to `first`) and j (up to `second`)."""
    return place_of(hermite_orders(first)[:, None] + hermite_orders(second))


@cache
def recursion(highest: int) -> Recursion:
    """Build the tables for all Hermite orders up to a total of `highest`."""
    orders = hermite_orders(highest)
    axis = np.where(orders > 0, orders, highest + 1).argmin(axis=1)
    step = np.eye(3, dtype=int)[axis]
    parent, grandparent = (place_of(np.maximum(orders - k * step, 0)) for k in (1, 2))
    counts = np.array([len(hermite_orders(total)) for total in range(highest + 1)])
    factor = (orders * step).sum(axis=1) - 1.0
    return Recursion(axis, parent, grandparent, factor, counts, _boys_table(highest), _BOYS_STEP)


def _boys_table(highest: int) -> Array:
    """Tabulate the Boys functions F_n, up to where they equal their asymptotes in double precision."""
    x = np.arange(0, 32 + 3 * highest, _BOYS_STEP)
    top = highest + 3
    columns = [hyp1f1(top + 0.5, top + 1.5, -x) / (2 * top + 1)]
    for n in range(top, 0, -1):
        columns.append((2 * x * columns[-1] + np.exp(-x)) / (2 * n - 1))
    return np.column_stack(columns[::-1])
