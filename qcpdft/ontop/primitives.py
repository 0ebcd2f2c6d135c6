"""The basis as plain tables of Cartesian Gaussians, for the kernels that evaluate it."""

from typing import NamedTuple

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.system.basis.cartesian import cartesian_powers, place_of, powers_up_to
from qcpdft.system.pyscf_internals import primitive_coefficients

_NEGLIGIBLE = 1e-9  # the value of a primitive; energies and gradients change by a tenth of it


class GridPrimitives(NamedTuple):
    """Gaussians exp(−α d²), each with its coefficients in its shell's radial parts."""

    atom: Array  # (primitives,)
    exponent: Array
    reach: Array  # the squared distance beyond which it is negligible
    first_radial: Array
    coefficients: Array  # (primitives, most radial parts in a shell), padded with zeros


class Functions(NamedTuple):
    """Cartesian functions R(d²) xⁱ yʲ zᵏ, in Libcint's order."""

    atom: Array  # (functions,)
    radial: Array
    monomial: Array
    reach: Array


class Monomials(NamedTuple):
    """xⁱ yʲ zᵏ by rising degree: 1, x, y, z, x², and so on."""

    powers: Array  # (monomials, 3)
    lowered: Array  # (monomials, 3): the one with a power less, or the first where there is none


Tables = tuple[GridPrimitives, Functions, Monomials]


def basis_tables(mol: gto.Mole) -> Tables:
    """Tabulate the primitives, the Cartesian functions and the monomials of the molecule's basis."""
    powers = powers_up_to(max(1, mol._bas[:, gto.ANG_OF].max()))
    lowered = np.where(powers > 0, place_of(powers[:, None] - np.eye(3, dtype=int)), 0)
    primitives = []
    functions = []
    radials = 0
    for shell in range(mol.nbas):
        atom = mol.bas_atom(shell)
        l = mol.bas_angular(shell)
        exponents = mol.bas_exp(shell)
        coefficients = primitive_coefficients(mol, shell)
        size = np.log(np.abs(coefficients).max(axis=1) / _NEGLIGIBLE + 1)
        reach = (size + 0.5 * l * np.log(np.maximum(size / exponents, 1.0))) / exponents
        padded = np.pad(coefficients, ((0, 0), (0, mol._bas[:, gto.NCTR_OF].max() - mol.bas_nctr(shell))))
        primitives += [(atom, *own, radials, row) for *own, row in zip(exponents, reach, padded)]
        for _ in range(mol.bas_nctr(shell)):
            functions += [(atom, radials, monomial, reach.max()) for monomial in place_of(cartesian_powers(l))]
            radials += 1
    monomials = Monomials(powers.astype(float), lowered)
    return GridPrimitives(*map(np.array, zip(*primitives))), Functions(*map(np.array, zip(*functions))), monomials
