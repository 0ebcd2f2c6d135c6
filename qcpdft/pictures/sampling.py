"""Evaluate orbitals at points in space."""

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid

from qcpdft.algebra import Array

_BLOCK_POINTS = 20_000


def orbital_values(mol: gto.Mole, coefficients: Array, points: Array) -> Array:
    """Return the values (points, k) of the orbitals `coefficients` (AOs, k) at `points` (points, 3)."""
    blocks = np.array_split(points, len(points) // _BLOCK_POINTS + 1)
    return np.concatenate([mol.eval_gto("GTOval", block) @ coefficients for block in blocks])


def box_points(corner: Array, counts: Array, spacing: float) -> Array:
    """Return the points (points, 3) of a cubic lattice with `counts` (3,) along the axes. z varies fastest."""
    return corner + spacing * np.indices(tuple(counts)).reshape(3, -1).T


def quadrature(mol: gto.Mole) -> tuple[Array, Array]:
    """Return the points (points, 3) and weights (points,) of a coarse Becke grid over all space."""
    grid = gen_grid.Grids(mol)
    grid.atom_grid = (50, 110)
    grid.prune = None
    grid.alignment = 0
    grid.build(sort_grids=False)
    return grid.coords, grid.weights


def quantile(values: Array, weights: Array, fraction: float) -> float:
    """Return the value below which `fraction` of the total weight lies."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(below, fraction * below[-1])])
