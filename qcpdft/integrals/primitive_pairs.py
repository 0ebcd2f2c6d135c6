"""Products of two primitive Gaussians, expanded in Hermite Gaussians of unit charge."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.integrals.hermite import hermite_orders
from qcpdft.system.basis.cartesian import cartesian_powers, shell_combinations
from qcpdft.system.pyscf_internals import primitive_coefficients


@dataclass(frozen=True)
class PrimitivePairs:
    """P products of primitives, from shell pairs with the same angular momenta and numbers of contractions.

    Such a class of shell pairs is called a shape. Each of its shell pairs has F pairs of basis functions.
    """

    momenta: tuple[int, int]
    cartesian: bool
    shell_pair: Array  # (P,): a number that the products of one shell pair share
    atoms: Array  # (P, 2)
    positions: Array  # (P, 2, 3)
    exponents: Array  # (P, 2)
    coefficients: Array  # (P, contractions, contractions), doubled for two different primitives
    first_functions: Array  # (P, 2)

    def __getitem__(self, rows: Array) -> PrimitivePairs:
        arrays = list(vars(self).values())[2:]
        return PrimitivePairs(self.momenta, self.cartesian, *(array[rows] for array in arrays))

    @property
    def degree(self) -> int:
        return sum(self.momenta)

    @property
    def exponent(self) -> Array:
        return self.exponents.sum(axis=1)

    @property
    def centre(self) -> Array:
        """The centre of each product, with shape (3, P)."""
        return np.einsum("pk,pkx->xp", self.exponents, self.positions, order="C") / self.exponent

    def functions(self) -> tuple[Array, Array]:
        """Return the indices μ and ν of the basis functions, each with shape (P, F)."""
        counts = [n * each.shape[1] for n, each in zip(self.coefficients.shape[1:], self._combinations)]
        first, second = np.indices(counts).reshape(2, -1)
        return self.first_functions[:, :1] + first, self.first_functions[:, 1:] + second

    def expansion(self) -> Array:
        """Return the Hermite expansion coefficients, with shape (orders, P, F)."""
        return self._assembled(self._one_dimensional()[:, :-1], self.degree)

    def first_centre_derivative(self) -> Array:
        """Return the expansion (3, orders, P, F) of the derivative by the first centre, which is one order higher."""
        e = self._one_dimensional()
        derivative = 2 * self.exponents[:, 0] * e[:, 1:]
        derivative[:, 1:] -= np.arange(1, self.momenta[0] + 1)[:, None, None, None] * e[:, :-2]
        along = (np.arange(3) == x for x in range(3))
        factors = (np.where(axis[:, None, None, None, None], derivative, e[:, :-1]) for axis in along)
        return np.array([self._assembled(each, self.degree + 1) for each in factors])

    @property
    def _combinations(self) -> list[Array]:
        return [shell_combinations(l, self.cartesian) for l in self.momenta]

    def _one_dimensional(self) -> Array:
        """Return the coefficients E[x, i, j, t, P], with i up to one above the first shell's angular momentum."""
        la, lb = self.momenta
        offsets = self.centre - self.positions.transpose(1, 2, 0)  # (2, 3, P)
        e = np.zeros((3, la + 2, lb + 1, la + lb + 2, len(self.atoms)))
        e[:, 0, 0, 0] = 1.0
        for i in range(la + 1):
            e[:, i + 1, :1] = _raised(e[:, i, :1], offsets[0], self.exponent)
        for j in range(lb):
            e[:, :, j + 1] = _raised(e[:, :, j], offsets[1], self.exponent)
        return e

    def _assembled(self, e: Array, highest: int) -> Array:
        """Multiply the coefficients of the three axes, and contract them to (orders, P, F)."""
        a, b = map(cartesian_powers, self.momenta)
        t = hermite_orders(highest)
        x, y, z = (e[k][a[:, None, None, k], b[:, None, k], t[:, k]] for k in range(3))
        first, second = self._combinations
        angular = np.tensordot(np.tensordot(x * y * z, first, (0, 0)), second, (0, 0))  # (t, P, m, m')
        separation = self.positions[:, 0] - self.positions[:, 1]
        reduced = self.exponents.prod(axis=1) / self.exponent
        charge = (np.pi / self.exponent) ** 1.5 * np.exp(-reduced * (separation**2).sum(axis=1))
        radial = charge[:, None, None] * self.coefficients
        return (angular[:, :, None, :, None] * radial[:, :, None, :, None]).reshape(*angular.shape[:2], -1)


def primitive_pairs(mol: gto.Mole) -> list[PrimitivePairs]:
    """List the products of primitives of every pair of shells once, grouped by shape."""
    kinds = defaultdict(list)  # shells that share their exponents and coefficients
    for shell, row in enumerate(mol._bas.tolist()):
        kinds[row[gto.ANG_OF], row[gto.NCTR_OF], row[gto.PTR_COEFF]].append(shell)
    shapes = defaultdict(list)
    for first, second in combinations_with_replacement(sorted(kinds, reverse=True), 2):
        a, b = np.array([(a, b) for a in kinds[first] for b in kinds[second] if first != second or a >= b]).T
        shapes[first[:2], second[:2]].append(_products(mol, a, b))
    return [
        PrimitivePairs((first[0], second[0]), mol.cart, *map(np.concatenate, zip(*parts)))
        for (first, second), parts in shapes.items()
    ]


def _products(mol: gto.Mole, a: Array, b: Array) -> tuple[Array, ...]:
    """Return the array fields of `PrimitivePairs` for shell pairs (a, b) that share exponents and coefficients."""
    pair, i, j = np.indices((len(a), mol.bas_nprim(a[0]), mol.bas_nprim(b[0]))).reshape(3, -1)
    distinct = (a != b)[pair] | (i >= j)  # within one shell, the products ij and ji are one Gaussian
    shells = np.column_stack([a, b])[pair[distinct]]
    i, j = i[distinct], j[distinct]
    atoms = mol._bas[shells, gto.ATOM_OF]
    exponents = np.column_stack([mol.bas_exp(a[0])[i], mol.bas_exp(b[0])[j]])
    coefficients = primitive_coefficients(mol, a[0])[i, :, None] * primitive_coefficients(mol, b[0])[j, None, :]
    coefficients *= 1 + ((shells[:, 0] != shells[:, 1]) | (i != j))[:, None, None]
    return shells @ [mol.nbas, 1], atoms, mol.atom_coords()[atoms], exponents, coefficients, mol.ao_loc_nr()[shells]


def _raised(e: Array, offset: Array, exponent: Array) -> Array:
    """Multiply expansions (3, k, t, P) by x − A."""
    result = offset[:, None, None] * e
    result[:, :, 1:] += e[:, :, :-1] / (2 * exponent)
    result[:, :, :-1] += np.arange(1, e.shape[2])[:, None] * e[:, :, 1:]
    return result
