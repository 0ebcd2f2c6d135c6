"""The molecule alone, without relativity: E = V_nn + (T + V_ne + V_ECP)·D."""

from dataclasses import dataclass

from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.integrals.one_electron import core_hamiltonian, core_hamiltonian_gradient, nuclear_repulsion_gradient
from qcpdft.parallel.workers import Workers
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.term import Part, Term


@dataclass(frozen=True)
class Isolated(Term):
    """The kinetic energy, the nuclear attraction and repulsion, and any ECPs."""

    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Part:
        """Compute the core Hamiltonian and the nuclear repulsion."""
        return _Molecule(mol, workers, float(mol.energy_nuc()), core_hamiltonian(mol))


@dataclass(frozen=True)
class _Molecule:
    """The `Part` of the isolated molecule."""

    mol: gto.Mole
    workers: Workers
    constant: float
    matrix: Array

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """Return the nuclear derivatives (k, atoms, 3) for k `densities`."""
        electronic = core_hamiltonian_gradient(self.mol, densities, self.workers)
        return overlaps[:, None, None] * nuclear_repulsion_gradient(self.mol) + electronic
