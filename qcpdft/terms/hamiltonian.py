"""One molecule at one geometry, with the integrals and terms that its wave function meets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.integrals.interface import Integrals
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.lazy import lazy
from qcpdft.system.orbitals import Orbitals, orthonormal_basis
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.term import Part, Reaction, Term


@dataclass(frozen=True)
class Hamiltonian:
    mol: gto.Mole
    terms: tuple[Term, ...]
    symmetry: Symmetry
    overlap: Array  # (N, N)
    basis: Orbitals  # orthonormal; M ≤ N of them
    integrals: Integrals
    workers: Workers
    parts: tuple[Part, ...]
    reactions: tuple[Reaction, ...]
    tangents: tuple[Part, ...] = ()  # the reactions, once a density has polarized them

    @lazy
    def h(self) -> Array:
        """(N, N)."""
        return np.sum([part.matrix for part in self.parts + self.tangents], axis=0)

    @lazy
    def nuclear_repulsion(self) -> float:
        """With every other constant of the energy."""
        return sum(part.constant for part in self.parts + self.tangents)

    def polarized(self, density: Array) -> Hamiltonian:
        """With the reactions in equilibrium with `density`. Its energy is exact for that density."""
        tangents = tuple(reaction.polarized(density) for reaction in self.reactions)
        return replace(self, tangents=tangents) if tangents else self

    def response(self, change: Array) -> Array:
        """(N, N): how h follows a symmetric change of the polarizing density."""
        return sum((reaction.response(change) for reaction in self.reactions), np.zeros_like(self.overlap))

    def gradients(self, densities: Array, overlaps: Array) -> tuple[Array, Array]:
        """Of overlap × constant + h·D, for k densities: (k, atoms, 3) and (k, point charges, 3)."""
        shares, atoms = [part.gradients(densities, overlaps) for part in self.parts + self.tangents], self.mol.natm
        return np.sum([each[:, :atoms] for each in shares], axis=0), np.hstack([each[:, atoms:] for each in shares])


def build_hamiltonian(
    mol: gto.Mole, terms: tuple[Term, ...], symmetry: Symmetry, integrals: Integrals, workers: Workers
) -> Hamiltonian:
    overlap, placed = mol.intor_symmetric("int1e_ovlp"), [term.at(mol, symmetry, workers) for term in terms]
    parts = tuple(each for each in placed if not isinstance(each, Reaction))
    reactions = tuple(each for each in placed if isinstance(each, Reaction))
    basis = orthonormal_basis(mol, overlap, symmetry)
    return Hamiltonian(mol, terms, symmetry, overlap, basis, integrals, workers, parts, reactions)
