"""The Hamiltonian of one molecule at one geometry."""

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
    """The one-electron terms, the two-electron integrals and the orthonormal basis at one geometry."""

    mol: gto.Mole
    terms: tuple[Term, ...]
    symmetry: Symmetry
    overlap: Array  # (N, N)
    basis: Orbitals  # orthonormal; M ≤ N of them
    integrals: Integrals
    workers: Workers
    parts: tuple[Part, ...]
    reactions: tuple[Reaction, ...]
    reaction_fields: tuple[Part, ...] = ()  # the reaction fields, linearized about the density that polarizes them

    @lazy
    def h(self) -> Array:
        """The one-electron Hamiltonian (N, N), with any reaction field."""
        return np.sum([part.matrix for part in self.parts + self.reaction_fields], axis=0)

    @lazy
    def nuclear_repulsion(self) -> float:
        """The repulsion of the nuclei, together with every other constant of the energy."""
        return sum(part.constant for part in self.parts + self.reaction_fields)

    def polarized(self, density: Array) -> Hamiltonian:
        """Return the Hamiltonian with its reaction fields in equilibrium with `density` (N, N).

        Its energy is exact for that density.
        """
        reaction_fields = tuple(reaction.polarized(density) for reaction in self.reactions)
        return replace(self, reaction_fields=reaction_fields) if reaction_fields else self

    def response(self, change: Array) -> Array:
        """Return the change (N, N) of h under a symmetric `change` of the polarizing density."""
        return sum((reaction.response(change) for reaction in self.reactions), np.zeros_like(self.overlap))

    def gradients(self, densities: Array, overlaps: Array) -> tuple[Array, Array]:
        """Differentiate overlap × constant + h·D for k `densities` (k, N, N) and their `overlaps` (k,).

        The results are the derivatives by the nuclei (k, atoms, 3) and by the point charges (k, charges, 3).
        """
        by_part = [part.gradients(densities, overlaps) for part in self.parts + self.reaction_fields]
        by_nuclei = np.sum([each[:, : self.mol.natm] for each in by_part], axis=0)
        return by_nuclei, np.hstack([each[:, self.mol.natm :] for each in by_part])


def build_hamiltonian(
    mol: gto.Mole, terms: tuple[Term, ...], symmetry: Symmetry, integrals: Integrals, workers: Workers
) -> Hamiltonian:
    """Evaluate the `terms` at the geometry of `mol`, and build the symmetry-adapted orthonormal basis."""
    overlap = mol.intor_symmetric("int1e_ovlp")
    evaluated = [term.at(mol, symmetry, workers) for term in terms]
    parts = tuple(each for each in evaluated if not isinstance(each, Reaction))
    reactions = tuple(each for each in evaluated if isinstance(each, Reaction))
    basis = orthonormal_basis(mol, overlap, symmetry)
    return Hamiltonian(mol, terms, symmetry, overlap, basis, integrals, workers, parts, reactions)
