"""Sets of orbitals that each belong to one irrep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.system.molecule import function_atoms
from qcpdft.system.rigid import function_rotation
from qcpdft.system.symmetry import Symmetry

LINEAR_DEPENDENCE = 1e-8  # smallest eigenvalue of the overlap that is kept


@dataclass(frozen=True)
class Orbitals:
    """The coefficients of k orbitals, with the irrep of each. It can be indexed and concatenated."""

    coefficients: Array  # (N, k)
    irreps: Array  # (k,); all zero without symmetry

    def __len__(self) -> int:
        return len(self.irreps)

    def __getitem__(self, columns: Any) -> Orbitals:
        return Orbitals(self.coefficients[:, columns], self.irreps[columns])

    def __add__(self, other: Orbitals) -> Orbitals:
        """Concatenate two sets of orbitals."""
        return Orbitals(np.hstack([self.coefficients, other.coefficients]), np.r_[self.irreps, other.irreps])

    def matrix(self, operator: Array) -> Array:
        """Transform an AO operator (N, N) to these orbitals, giving (k, k)."""
        return self.coefficients.T @ operator @ self.coefficients

    def operator(self, matrix: Array, overlap: Array) -> Array:
        """Return the AO operator (N, N) that has `matrix` (k, k) in these orbitals, and is zero on all others."""
        duals = overlap @ self.coefficients
        return duals @ matrix @ duals.T

    def diagonalizing(self, matrix: Array) -> tuple[Array, Orbitals]:
        """Diagonalize a `matrix` (k, k) over these orbitals within each irrep. The eigenvalues ascend."""
        if not self.irreps.any():
            values, vectors = np.linalg.eigh(matrix)
            return values, Orbitals(self.coefficients @ vectors, self.irreps)
        values = np.empty(len(self))
        coefficients = np.empty_like(self.coefficients)
        for irrep in set(self.irreps.tolist()):
            members = np.flatnonzero(self.irreps == irrep)
            values[members], vectors = np.linalg.eigh(matrix[np.ix_(members, members)])
            coefficients[:, members] = self.coefficients[:, members] @ vectors
        order = np.argsort(values.round(10), kind="stable")  # rounding keeps noise from ordering equal values
        return values[order], Orbitals(coefficients, self.irreps)[order]

    def canonical(self, fock: Array) -> tuple[Array, Orbitals]:
        """Diagonalize an AO operator (N, N) within these orbitals, and return its eigenvalues and eigenvectors."""
        return self.diagonalizing(self.matrix(fock))


def orthonormal_basis(mol: gto.Mole, overlap: Array, symmetry: Symmetry) -> Orbitals:
    """Return symmetry-adapted orthonormal orbitals that span the basis, without its linear dependences."""
    scale = overlap.diagonal() ** -0.5
    if len(symmetry.images) == 1:
        spans = [np.diag(scale)]
    else:
        operations = np.array(
            [function_operation(mol, matrix, image) for matrix, image in zip(symmetry.operations, symmetry.images)]
        )
        projectors = np.tensordot(symmetry.group.characters, operations, 1) / len(operations)
        # Every singular value of a projector is zero or at least one.
        spans = [left[:, sizes > 0.5] for left, sizes, _ in map(np.linalg.svd, projectors)]
    parts = []
    for irrep, span in enumerate(spans):
        values, vectors = np.linalg.eigh(span.T @ overlap @ span)
        kept = values > LINEAR_DEPENDENCE
        parts.append(Orbitals(span @ vectors[:, kept] / np.sqrt(values[kept]), np.full(kept.sum(), irrep)))
    return sum(parts[1:], parts[0])


def function_operation(mol: gto.Mole, matrix: Array, images: Array) -> Array:
    """Return the AO matrix (N, N) of a symmetry operation, which is `matrix` (3, 3) and takes atoms to `images`."""
    return function_rotation(mol, matrix)[np.argsort(images[function_atoms(mol)], kind="stable")]
