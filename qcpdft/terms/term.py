"""What a term of the Hamiltonian provides. The repulsion among the electrons is in `integrals/`."""

from __future__ import annotations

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
    def constant(self) -> float: ...

    @property
    def matrix(self) -> Array:
        """(N, N)."""

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """(k, atoms + sites, 3), for k symmetric D and their ⟨bra|ket⟩: by the nuclei, then by any sites of its own."""


class Reaction(ABC):
    """A term at one geometry that answers the density: its energy is quadratic in D, and its potential linear."""

    @abstractmethod
    def polarized(self, density: Array) -> Part:
        """The tangent to the energy at `density`."""

    @abstractmethod
    def response(self, change: Array) -> Array:
        """(N, N): how the tangent's matrix follows a symmetric change of the density."""


class Term(ABC):
    """Immutable, small enough to send to a cluster, and independent of the molecule's geometry."""

    @abstractmethod
    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Part | Reaction: ...

    @property
    def identity(self) -> Hashable:
        """What two jobs must share if one is to follow the other's orbitals."""
        return self

    def nbytes(self, mol: gto.Mole) -> int:
        """Its large arrays, at most."""
        return 0

    def potential_at_nuclei(self, mol: gto.Mole) -> Array | None:
        """(atoms,), of a term that is fixed in space; None if the term moves with the molecule."""
        return None

    def oriented(self, symmetry: Symmetry, mol: gto.Mole) -> Symmetry:
        """The same group with other axes, if this term keeps it only along those. Otherwise `symmetry` itself."""
        return symmetry


def oriented(terms: Iterable[Term], symmetry: Symmetry, mol: gto.Mole) -> Symmetry:
    """`symmetry` itself, unless a term that is fixed in space needs the group along other axes."""
    for term in terms:
        symmetry = term.oriented(symmetry, mol)
    return symmetry


def external_potential(terms: Iterable[Term], mol: gto.Mole) -> Array | None:
    """(atoms,): the electrostatic potential at the nuclei; None if the molecule may be shifted and turned freely."""
    potentials = [potential for term in terms if (potential := term.potential_at_nuclei(mol)) is not None]
    return np.sum(potentials, axis=0) if potentials else None
