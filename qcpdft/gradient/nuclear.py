"""The nuclear gradient: effective densities times derivative integrals."""

from __future__ import annotations

from qcpdft.algebra import Array
from qcpdft.gradient.effective import EffectiveDensities
from qcpdft.integrals.hamiltonian import Hamiltonian
from qcpdft.integrals.one_electron import (
    core_hamiltonian_gradient,
    nuclear_repulsion_gradient,
    overlap_gradient,
)


def nuclear_gradient(hamiltonian: Hamiltonian, densities: EffectiveDensities, on_top_gradient: Array | float) -> Array:
    """(atoms, 3). With symmetry, only the totally symmetric part: no other has its response solved."""
    mol = hamiltonian.mol
    gradient = (
        nuclear_repulsion_gradient(mol)
        + core_hamiltonian_gradient(mol, densities.one_body, hamiltonian.workers)
        + hamiltonian.integrals.gradient(densities.two_body, hamiltonian.symmetry.images)
        - overlap_gradient(mol, densities.energy_weighted)
        + on_top_gradient
    )
    return hamiltonian.symmetry.symmetric_part(gradient)
