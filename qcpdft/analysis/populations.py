"""Atomic charges and spin populations, by Mulliken's rule and from intrinsic atomic orbitals."""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.analysis.iao import IAOs
from qcpdft.system.molecule import sum_by_atom


@dataclass(frozen=True)
class Populations:
    """Each array is (atoms,). A spin population is α less β electrons, with M_S = S."""

    mulliken_charges: Array
    mulliken_spins: Array
    iao_charges: Array
    iao_spins: Array


def populations(iaos: IAOs, natural: Array, occupations: Array, spin_density: Array) -> Populations:
    """The populations of the `natural` orbitals (N, o), with a `spin_density` (n, n) over the last n of them."""
    mol = iaos.mol
    overlap = mol.intor("int1e_ovlp")
    spins, combinations = np.linalg.eigh(spin_density)
    spin_orbitals = natural[:, natural.shape[1] - len(spins) :] @ combinations

    def mulliken(orbitals: Array) -> Array:
        return sum_by_atom(mol, (orbitals * (overlap @ orbitals)).T)

    return Populations(
        mulliken_charges=mol.atom_charges() - mulliken(natural) @ occupations,
        mulliken_spins=mulliken(spin_orbitals) @ spins,
        iao_charges=mol.atom_charges() - iaos.populations(natural) @ occupations,
        iao_spins=iaos.populations(spin_orbitals) @ spins,
    )
