"""A two-body density as a linear map L of three-index integrals: its energy is Σ B_Pai L[B_Pij]_ai."""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.integrals.interface import TwoBodyDensity


def forward(density: TwoBodyDensity, c_pij: Array) -> Array:
    """Apply L to coefficients (P, o, o), to give (P, 2o, o)."""
    o, n = c_pij.shape[2], density.active.shape[1]
    lefts, rights = map(np.array, zip(*density.coulomb, *density.mean_field))
    t_pai = np.tensordot(np.tensordot(c_pij, rights, ((1, 2), (1, 2))), lefts, 1)
    for left, right in density.mean_field:
        used = used_rows(left)
        t_pai[:, used] -= 0.5 * left[used] @ (c_pij @ right)
    active = slice(o - n, o)
    t_pai[:, density.active_columns, active] += np.tensordot(c_pij[:, active, active], density.active, ((1, 2), (2, 3)))
    return t_pai


def backward(density: TwoBodyDensity, c_pai: Array) -> Array:
    """Apply the adjoint Lᵀ to coefficients (P, 2o, o), to give (P, o, o)."""
    o, n = c_pai.shape[2], density.active.shape[1]
    lefts, rights = map(np.array, zip(*density.coulomb, *density.mean_field))
    t_pij = np.tensordot(np.tensordot(c_pai, lefts, ((1, 2), (1, 2))), rights, 1)
    for left, right in density.mean_field:
        used = used_rows(left)
        t_pij -= 0.5 * left[used].T @ c_pai[:, used] @ right
    active = slice(o - n, o)
    t_pij[:, active, active] += np.tensordot(c_pai[:, density.active_columns, active], density.active, 2)
    return t_pij


def used_rows(left: Array) -> slice:
    """Return the slice from the first nonzero row on. Often the rows that belong to C are all zero."""
    return slice(int(left.any(axis=1).argmax()), None)
