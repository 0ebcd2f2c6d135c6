"""The interface of a term of the Hamiltonian. The repulsion among the electrons is in `integrals/`."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Protocol

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.parallel.workers import Workers
from qcpdft.system.symmetry import Symmetry


class Part(Protocol):
    """A term at one geometry: ⟨bra|term|ket⟩ = constant ⟨bra|ket⟩ + matrix·D."""

    @property
    def constant(self) -> float:
        """The energy that does not depend on the electrons."""

    @property
    def matrix(self) -> Array:
        """The one-electron operator (N, N)."""

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """Differentiate the term for k symmetric `densities` (k, N, N) and their `overlaps` ⟨bra|ket⟩ (k,).

        The result (k, atoms + sites, 3) holds the derivatives by the nuclei, and then by any sites of the term's own.
        """


class Reaction(ABC):
    """A reaction field at one geometry. Its energy is quadratic in the density D, and its potential is linear."""

    @abstractmethod
    def polarized(self, density: Array) -> Part:
        """Return the energy linearized about `density` (N, N)."""

    @abstractmethod
    def response(self, change: Array) -> Array:
        """Return the change (N, N) of the potential under a symmetric `change` of the density."""


class Term(ABC):
    """A term of the Hamiltonian.

    It is immutable, small enough to send to a cluster, and independent of the geometry.
    """

    @abstractmethod
    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Part | Reaction:
        """Evaluate the term at the geometry of `mol`."""

    @property
    def identity(self) -> Hashable:
        """What two jobs must share if one is to follow the other's orbitals."""
        return self

    def nbytes(self, mol: gto.Mole) -> int:
        """Return an upper estimate of the bytes in the term's large arrays."""
        return 0

    def potential_at_nuclei(self, mol: gto.Mole) -> Array | None:
        """Return the potential (atoms,) of a term that is fixed in space, or None if it moves with the molecule."""
        return None

    def oriented(self, symmetry: Symmetry, mol: gto.Mole) -> Symmetry:
        """Return the same group with other axes, if this term has it only along those, and otherwise `symmetry`."""
        return symmetry


def oriented(terms: Iterable[Term], symmetry: Symmetry, mol: gto.Mole) -> Symmetry:
    """Return `symmetry` itself, unless a term that is fixed in space needs the group along other axes."""
    for term in terms:
        symmetry = term.oriented(symmetry, mol)
    return symmetry


def external_potential(terms: Iterable[Term], mol: gto.Mole) -> Array | None:
    """Return the electrostatic potential (atoms,) at the nuclei, or None if no term is fixed in space."""
    potentials = [potential for term in terms if (potential := term.potential_at_nuclei(mol)) is not None]
    return np.sum(potentials, axis=0) if potentials else None
