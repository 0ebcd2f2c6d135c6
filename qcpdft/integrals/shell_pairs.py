"""The pairs of basis functions that survive screening. Each has a row in the packed arrays of integrals."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, slices, symmetrized
from qcpdft.integrals.hermite import hermite_orders
from qcpdft.integrals.primitive_pairs import PrimitivePairs, primitive_pairs
from qcpdft.parallel.hosts import Sized
from qcpdft.parallel.pool import Pool

_NEGLIGIBLE = 1e-11  # the root of a product's Coulomb energy with itself
_FAR = 36.0  # the exponent of an overlap so small that its size need not be worked out


class Products(NamedTuple):
    """P products of primitives from B shell pairs of one shape, as kernels read them."""

    starts: Array  # (B + 1,): each shell pair's products
    exponent: Array  # (P,)
    centre: Array  # (3, P)
    expansion: Array  # (P, T Hermite orders, F function pairs)


@dataclass(frozen=True)
class Shape(Sized):
    """The shell pairs with the same angular momenta and numbers of contractions. Each has F consecutive rows."""

    primitives: PrimitivePairs
    products: Products

    @property
    def functions(self) -> Array:
        """The indices μ and ν of each row, with shape (2, rows)."""
        return np.reshape(self.primitives[self.products.starts[:-1]].functions(), (2, -1))

    def derivative(self) -> Array:
        """Return the expansion's derivative by the first centre, (3, P, orders, F). It is made in pieces to save
        memory.
        """
        parts = slices(len(self.products.exponent), 2**16 // self.products.expansion[0].size)
        pieces = [self.primitives[np.arange(part.start, part.stop)].first_centre_derivative() for part in parts]
        return np.ascontiguousarray(np.concatenate(pieces, axis=2).transpose(0, 2, 1, 3))


class Neighbours(NamedTuple):
    """Function μ meets partner[k] in row[k], for k from starts[μ] up to starts[μ + 1]."""

    starts: Array
    partner: Array
    row: Array


@dataclass(frozen=True)
class ShellPairs(Sized):
    """All significant shell pairs of a basis, and the maps between their rows and the pairs μν."""

    shapes: list[Shape]
    first_rows: list[int]  # of each shape
    count: int  # of rows
    index: Array  # (N, N): the row of each pair of functions; `count` where it has none
    neighbours: Neighbours

    def batches(self, rows: int) -> list[tuple[int, slice]]:
        """Divide the shell pairs into batches of about `rows` rows, each a shape's index and a slice of its pairs."""
        sizes = [(len(shape.products.starts) - 1, shape.products.expansion.shape[2]) for shape in self.shapes]
        return [(k, part) for k, (count, width) in enumerate(sizes) for part in slices(count, rows // width)]

    def folded(self, density: Array) -> Array:
        """Pack a density (N, N) into (rows,), so that a sum over the rows equals the sum over all μ and ν."""
        return np.bincount(self.index.ravel(), density.ravel(), self.count + 1)[:-1]

    def unfolded(self, packed: Array) -> Array:
        """Unpack (…, rows) into symmetric matrices (…, N, N)."""
        return unfolded(packed, self.index)


def unfolded(packed: Array, index: Array) -> Array:
    """Unpack (…, rows) into symmetric matrices (…, N, N), given `ShellPairs.index`."""
    return np.concatenate([packed, np.zeros((*packed.shape[:-1], 1))], axis=-1).take(index, axis=-1)


def shell_pairs(pool: Pool, mol: gto.Mole) -> ShellPairs:
    """Screen the shell pairs of a basis, and number their rows."""
    shapes = [shape for shape in pool.local_map(_shape, primitive_pairs(mol)) if shape]
    functions = [shape.functions for shape in shapes]
    *first_rows, count = np.cumsum([0, *(each.shape[1] for each in functions)]).tolist()
    mu, nu = np.hstack(functions)
    index = np.full((mol.nao_nr(),) * 2, count)
    index[mu, nu] = np.arange(count)
    index = np.minimum(index, index.T)  # within one shell both μν and νμ have a row; the first serves
    mu, nu = np.nonzero(index < count)
    neighbours = Neighbours(np.searchsorted(mu, np.arange(len(index) + 1)), nu.copy(), index[mu, nu])
    return ShellPairs(shapes, first_rows, count, index, neighbours)


def estimated_rows(mol: gto.Mole) -> int:
    """Estimate `ShellPairs.count`, a little too high, from the most diffuse primitive of each shell."""
    exponents = np.array([mol.bas_exp(shell).min() for shell in range(mol.nbas)])
    atoms = mol._bas[:, gto.ATOM_OF]
    sizes = np.diff(mol.ao_loc_nr()).astype(int)
    decay = gto.inter_distance(mol)[atoms][:, atoms] ** 2 / (1 / exponents[:, None] + 1 / exponents)
    return int(sizes @ np.tril(decay < 3 - np.log(_NEGLIGIBLE)) @ sizes)


def _shape(primitives: PrimitivePairs) -> Shape | None:
    """Drop the negligible products of one shape. Returns None if none is left."""
    separations = primitives.positions[:, 0] - primitives.positions[:, 1]
    near = primitives.exponents.prod(axis=1) / primitives.exponent * (separations**2).sum(axis=1) < _FAR
    if not near.any():
        return None
    primitives = _single_weight(
        primitives[np.flatnonzero(near)[np.argsort(primitives.shell_pair[near], kind="stable")]]
    )
    expansion = primitives.expansion()
    powers = 0.25 + 0.5 * hermite_orders(primitives.degree).sum(axis=1)
    kept = (primitives.exponent ** powers[:, None] * np.abs(expansion).max(axis=2)).sum(axis=0) > _NEGLIGIBLE
    if not kept.any():
        return None
    primitives = primitives[kept]
    expansion = np.ascontiguousarray(expansion.transpose(1, 0, 2)[kept])
    starts = np.flatnonzero(np.diff(primitives.shell_pair, prepend=-1, append=-1))
    return Shape(primitives, Products(starts, primitives.exponent, primitives.centre, expansion))


def _single_weight(primitives: PrimitivePairs) -> PrimitivePairs:
    """Reweight products that count μν and νμ together, so that each row holds just one of them."""
    one_shell = primitives.first_functions[:, 0] == primitives.first_functions[:, 1]
    coefficients = 0.5 * primitives.coefficients
    if one_shell.any():
        coefficients[one_shell] = symmetrized(primitives.coefficients[one_shell])
    return replace(primitives, coefficients=coefficients)
