"""The fitting functions as Hermite Gaussians of unit charge, in runs of one angular momentum, and their metric."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from math import factorial
from typing import NamedTuple

import numpy as np
from pyscf import gto
from pyscf.data import elements
from scipy.linalg import lapack

from qcpdft.algebra import Array, slices
from qcpdft.integrals.hermite import hermite_orders
from qcpdft.parallel.pool import Pool
from qcpdft.system.basis.cartesian import cartesian_powers, shell_combinations
from qcpdft.system.molecule import element_symbols

_LINEAR_DEPENDENCE = 1e-9  # smallest eigenvalue of the fitting metric that is kept


class Primitives(NamedTuple):
    """Q primitives. Term k adds weights[k, q] times the Hermite order[k] to the function column[q] + component[k]."""

    exponent: Array  # (Q,)
    centre: Array  # (3, Q)
    column: Array  # (Q,), from the start of the run
    weights: Array  # (terms, Q), with the sign of a ket
    order: Array  # (terms,), among the orders of the run
    component: Array  # (terms,)


@dataclass(frozen=True)
class Run:
    """Consecutive fitting shells with one angular momentum, which the kernels treat together."""

    momentum: int
    shells: slice
    columns: slice  # its fitting functions
    orders: Array  # (U,): the Hermite orders that occur, as places in `hermite_orders`
    atoms: Array  # (Q,)
    primitives: Primitives


def in_order(auxiliary: gto.Mole) -> tuple[gto.Mole, int]:
    """Sort the fitting shells: a coarse subset first, and each part by angular momentum. Also return the subset's size.

    The root of the metric is triangular, so the first columns of B are the fit with the coarse set alone.
    """
    coarse = _coarse_shells(auxiliary)
    ordered = auxiliary.copy(deep=False)
    ordered._bas = auxiliary._bas[np.lexsort((auxiliary._bas[:, gto.ANG_OF], ~coarse))]
    return ordered, int(np.diff(auxiliary.ao_loc_nr()) @ coarse)


def _coarse_shells(auxiliary: gto.Mole) -> Array:
    """Mark about a quarter of the functions: every other exponent, for the momenta of products of occupied orbitals."""
    atoms, momenta, first_exponents = auxiliary._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.PTR_EXP]].T
    coarse = np.zeros(auxiliary.nbas, bool)
    for atom, symbol in enumerate(element_symbols(auxiliary)):
        occupied = np.flatnonzero(elements.CONFIGURATION[elements.charge(symbol)]).max()
        for l in range(max(2 * occupied, 1) + 1):
            shells = np.flatnonzero((atoms == atom) & (momenta == l))
            shells = shells[np.argsort(auxiliary._env[first_exponents[shells]])]
            # Only s functions are needed for the inner shells, and the most diffuse function adds little.
            coarse[shells[int(len(shells) > 2) : None if l == 0 else (2 * len(shells) + 1) // 3 : 2]] = True
    return coarse


def runs(auxiliary: gto.Mole, functions: int, wanted: Array | None = None) -> list[Run]:
    """Divide a basis from `in_order` into runs of about `functions` at most, optionally on the `wanted` atoms."""
    atoms, momenta = auxiliary._bas[:, [gto.ATOM_OF, gto.ANG_OF]].T
    kinds = momenta if wanted is None else np.where(wanted[atoms], momenta, -1)
    edges = np.flatnonzero(np.diff(kinds, prepend=-2, append=-2)).tolist()
    sizes = np.diff(auxiliary.ao_loc_nr())
    return [
        _run(auxiliary, slice(start + part.start, start + part.stop))
        for start, stop in pairwise(edges)
        if kinds[start] >= 0
        for part in slices(stop - start, int(functions // sizes[start:stop].mean()))
    ]


def inverse_metric_root(pool: Pool, auxiliary: gto.Mole) -> Array:
    """Return R with RᵀR = (P|Q)⁻¹. It is lower triangular, unless near linear dependence forces a pseudo-inverse."""
    metric = partial(auxiliary.intor, "int2c2e", hermi=1)
    # LAPACK works in place on the upper triangle in Fortran order, which is the transpose of our lower one.
    factor, failed = lapack.dpotrf(metric(), overwrite_a=True)
    if not failed and factor.diagonal().min() ** 2 > _LINEAR_DEPENDENCE:
        return lapack.dtrtri(factor, overwrite_c=True)[0].T
    values, vectors = np.linalg.eigh(metric())
    kept = values > _LINEAR_DEPENDENCE
    return np.ascontiguousarray((vectors[:, kept] / np.sqrt(values[kept])).T[::-1])  # the coarse ones first


def _run(auxiliary: gto.Mole, shells: slice) -> Run:
    rows = auxiliary._bas[shells].tolist()
    offsets = auxiliary.ao_loc_nr()[shells.start : shells.stop + 1].tolist()
    l = rows[0][gto.ANG_OF]
    table = _hermite_coefficients(l, bool(auxiliary.cart))
    found = [
        (row[gto.ATOM_OF], offset - offsets[0] + c * table.shape[1], row[gto.PTR_EXP] + p, start + p)
        for row, offset in zip(rows, offsets)
        for c in range(row[gto.NCTR_OF])
        for start in [row[gto.PTR_COEFF] + c * row[gto.NPRIM_OF]]
        for p in range(row[gto.NPRIM_OF])
    ]
    atoms, column, *pointers = map(np.array, zip(*found))
    exponent, coefficient = (auxiliary._env[each] for each in pointers)
    places, component = map(np.array, np.nonzero(np.abs(table) > 1e-12))
    orders, order = np.unique(places, return_inverse=True)
    powers = (l + hermite_orders(l)[places].sum(axis=1, keepdims=True)) / 2
    radial = (-1) ** l * coefficient * (np.pi / exponent) ** 1.5 / (2 * exponent) ** powers
    centre = np.ascontiguousarray(auxiliary.atom_coords()[atoms].T)
    primitives = Primitives(exponent, centre, column, table[places, component][:, None] * radial, order, component)
    return Run(l, shells, slice(offsets[0], offsets[-1]), orders, atoms, primitives)


@cache
def _hermite_coefficients(l: int, cartesian: bool) -> Array:
    """Expand a shell of exponent ½ in Hermite Gaussians, (orders, functions). Solid harmonics need only orders of total
    l.
    """
    line = np.zeros((l + 1, l + 1))  # [t, i], for xⁱ
    for i in range(l + 1):
        for k in range(i // 2 + 1):
            line[i - 2 * k, i] = factorial(i) / (factorial(i - 2 * k) * factorial(k) * 2**k)
    return line[hermite_orders(l)[:, None], cartesian_powers(l)].prod(axis=2) @ shell_combinations(l, cartesian)
