"""Values of the basis functions on a block of points, less those that cannot reach it."""

from __future__ import annotations

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array

_NEGLIGIBLE = 1e-11


def shell_reach(mol: gto.Mole) -> Array:
    """(shells,): the distance beyond which a shell's functions are negligible."""
    reach = np.empty(mol.nbas)
    for shell in range(mol.nbas):
        exponents, l = mol.bas_exp(shell), mol.bas_angular(shell)
        size = np.log(np.abs(mol._libcint_ctr_coeff(shell)).max(axis=1) / _NEGLIGIBLE + 1)
        radius = np.sqrt(size / exponents)
        reach[shell] = np.sqrt((size + l * np.log(np.maximum(radius, 1.0))) / exponents).max()
    return reach


def function_values(mol: gto.Mole, shells: Array, points: Array, order: int) -> Array:
    """(derivatives, functions, points) for the shells marked True: 1, x, y, z, xx, xy, xz, yy, yz, zz."""
    subset = mol.copy(deep=False)
    subset._bas = mol._bas[shells]
    name = f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{order}"
    values = gto.eval_gto(subset, name, points.T)
    return values.reshape(-1, *values.shape[-2:]).transpose(0, 2, 1)
