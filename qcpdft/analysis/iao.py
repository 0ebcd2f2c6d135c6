"""Intrinsic atomic orbitals (IAOs; Knizia 2013): the free atoms' orbitals, polarized to span the occupied ones.

Vectors here are over Löwdin's orthonormalized basis functions, so an overlap is a dot product.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.free_atoms import free_atoms
from qcpdft.system.molecule import function_atoms
from qcpdft.system.orbitals import LINEAR_DEPENDENCE

_OCCUPIED = 0.5  # electrons; the IAOs span the natural orbitals that hold more
_ATOMIC = 0.7  # an occupied orbital with less weight in the free atoms' orbitals is Rydberg, and must not shape them
_IN_BASIS = 0.1  # a free atom's orbital with less weight in the basis is left out


@dataclass(frozen=True)
class IAOs:
    """The k orthonormal IAOs of a molecule. Those of one shell stand together, in PySCF's order of components."""

    mol: gto.Mole
    overlap_root: Array  # (N, N): S^½, which takes an orbital's coefficients to Löwdin's basis
    vectors: Array  # (N, k)
    free_overlap: Array  # (k, k): between the free atoms' orbitals, which tells bonding from antibonding
    atom: Array  # (k,)
    n: Array  # (k,): the principal quantum number
    l: Array  # (k,): the angular momentum

    def split(self, orbitals: Array) -> tuple[Array, Array]:
        """Split `orbitals` (N, m) into their coefficients (k, m) on the IAOs, and the rest (N, m) in Löwdin's basis."""
        whole = self.overlap_root @ orbitals
        inside = self.vectors.T @ whole
        return inside, whole - self.vectors @ inside

    def overlaps(self, left: Array, right: Array) -> Array:
        """(m, n): the overlaps of the orbitals `left` (N, m) with the orbitals `right` (N, n)."""
        return (self.overlap_root @ left).T @ (self.overlap_root @ right)

    def populations(self, orbitals: Array) -> Array:
        """(atoms, m): each atom's share of each of `orbitals` (N, m). What the IAOs miss is shared by Löwdin's rule."""
        inside, rest = self.split(orbitals)
        atoms = np.arange(self.mol.natm)[:, None]
        return (self.atom == atoms) @ inside**2 + (function_atoms(self.mol) == atoms) @ rest**2

    def shell(self, atom: int, n: int, l: int) -> Array:
        """The indices of the 2l + 1 IAOs of one shell, or none if the free atom leaves that shell empty."""
        return np.flatnonzero((self.atom == atom) & (self.n == n) & (self.l == l))


def intrinsic_atomic_orbitals(mol: gto.Mole, natural: Array, occupations: Array) -> IAOs:
    """The IAOs of a wave function with `natural` orbitals (N, o) and their `occupations` (o,). Ghosts have none."""
    overlap = mol.intor("int1e_ovlp")
    values, vectors = np.linalg.eigh(overlap)
    vectors, values = vectors[:, values > LINEAR_DEPENDENCE], values[values > LINEAR_DEPENDENCE]
    overlap_root = (vectors * values**0.5) @ vectors.T
    free, quantum_numbers = free_atoms(mol)
    projected = (vectors * values**-0.5) @ (vectors.T @ gto.intor_cross("int1e_ovlp", mol, free))

    kept = (projected**2).sum(axis=0) > _IN_BASIS
    free_overlap = free.intor("int1e_ovlp")[np.ix_(kept, kept)]
    occupied = overlap_root @ natural[:, occupations > _OCCUPIED]
    polarized = _polarized(projected[:, kept], free_overlap, occupied)
    return IAOs(mol, overlap_root, polarized, free_overlap, *quantum_numbers[kept].T)


def orthonormalizer(overlap: Array) -> Array:
    """S^(−½) of an `overlap` matrix, without the combinations that are linearly dependent."""
    values, vectors = np.linalg.eigh(overlap)
    kept = values > LINEAR_DEPENDENCE
    return (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T


def _polarized(free: Array, free_overlap: Array, occupied: Array) -> Array:
    """Knizia's [O Õ + (1 − O)(1 − Õ)] |free⟩, orthonormalized.

    O projects on the `occupied` orbitals (N, o), and Õ on their images among the `free` atoms' orbitals (N, k).
    """
    overlaps = _orthonormal(free).T @ occupied
    weights, combinations = np.linalg.eigh(overlaps.T @ overlaps)
    occupied = occupied @ combinations[:, weights > _ATOMIC]
    minimal = free @ orthonormalizer(free_overlap)
    depolarized = _orthonormal(minimal @ (minimal.T @ occupied))
    filled = depolarized @ (depolarized.T @ free)
    empty = free - filled
    return _orthonormal(empty + occupied @ (occupied.T @ (filled - empty)))


def _orthonormal(vectors: Array) -> Array:
    return vectors @ orthonormalizer(vectors.T @ vectors)
