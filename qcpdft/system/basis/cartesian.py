"""The basis functions as combinations of plain Cartesian Gaussians, xⁱ yʲ zᵏ Σ c exp(−α r²)."""

from functools import cache

import numpy as np
import scipy.linalg
from pyscf import gto

from qcpdft.algebra import Array


@cache
def cartesian_powers(l: int) -> Array:
    """Return i, j and k (functions, 3) of one shell in Libcint's order, such as xx, xy, xz, yy, yz, zz."""
    return np.array([(i, j, l - i - j) for i in range(l, -1, -1) for j in range(l - i, -1, -1)])


@cache
def powers_up_to(highest: int) -> Array:
    """Return the powers (monomials, 3) of every degree up to `highest`, by rising degree."""
    return np.vstack([cartesian_powers(degree) for degree in range(highest + 1)])


def place_of(powers: Array) -> Array:
    """Return the index that each of `powers` (…, 3) has in `powers_up_to`."""
    total = powers.sum(axis=-1)
    yz = powers[..., 1:].sum(axis=-1)
    return total * (total + 1) * (total + 2) // 6 + yz * (yz + 1) // 2 + powers[..., 2]


@cache
def shell_combinations(l: int, cartesian: bool) -> Array:
    """Return the matrix (Cartesian functions, basis functions) of one shell.

    Libcint gives s and p functions a normalization factor even in a Cartesian basis.
    """
    return np.eye(len(cartesian_powers(l))) if cartesian and l > 1 else gto.cart2sph(l)


def cartesian_combinations(mol: gto.Mole) -> Array:
    """Return the matrix (Cartesian functions, N) that expands the whole basis in plain Cartesian Gaussians."""
    ls = np.repeat(mol._bas[:, gto.ANG_OF], mol._bas[:, gto.NCTR_OF]).tolist()
    return scipy.linalg.block_diag(*(shell_combinations(l, mol.cart) for l in ls))
