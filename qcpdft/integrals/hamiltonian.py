"""One molecule at one geometry, with everything that does not depend on the wave function."""

from __future__ import annotations

from dataclasses import dataclass

from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.integrals.exact import ExactIntegrals
from qcpdft.integrals.fitted import FittedIntegrals
from qcpdft.integrals.interface import Integrals
from qcpdft.integrals.one_electron import core_hamiltonian
from qcpdft.integrals.store import Store
from qcpdft.parallel import Workers
from qcpdft.system.orbitals import Orbitals, orthonormal_basis
from qcpdft.system.symmetry import Symmetry


@dataclass(frozen=True)
class Hamiltonian:
    mol: gto.Mole
    symmetry: Symmetry
    overlap: Array  # (N, N)
    basis: Orbitals  # orthonormal; M ≤ N of them
    h: Array  # (N, N)
    nuclear_repulsion: float
    integrals: Integrals
    workers: Workers


def build_hamiltonian(
    mol: gto.Mole, auxiliary: gto.Mole | None, symmetry: Symmetry, store: Store, workers: Workers
) -> Hamiltonian:
    """With an `auxiliary` basis the two-electron integrals are fitted."""
    overlap = mol.intor_symmetric("int1e_ovlp")
    integrals: Integrals
    if auxiliary is None:
        integrals = ExactIntegrals(mol, store, workers)
    else:
        integrals = FittedIntegrals(mol, auxiliary, store, workers)
    basis = orthonormal_basis(mol, overlap, symmetry)
    return Hamiltonian(mol, symmetry, overlap, basis, core_hamiltonian(mol), mol.energy_nuc(), integrals, workers)
