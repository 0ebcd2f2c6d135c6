"""The initial guess of the SCF, a superposition of atomic densities (SAD)."""

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.basis.free_atom import FreeAtom
from qcpdft.system.molecule import atom_shells, build_mol, element_symbols, function_atoms, real_atoms

_LOST = 1e-4  # an orbital with less weight than this in the basis is left out


def superposed_density_factor(mol: gto.Mole, basis: Array) -> Array:
    """Return F (N, k), such that F Fᵀ is the total density of the atoms. `basis` (N, M) holds orthonormal orbitals."""
    atoms = np.flatnonzero(real_atoms(mol)).tolist()
    symbols = element_symbols(mol)
    shells = atom_shells(mol)
    kinds = {mol.atom_symbol(a): FreeAtom(symbols[a], shells[a], mol.atom_nelec_core(a)) for a in atoms}
    by_kind = {label: kind.subshells() for label, kind in kinds.items()}
    subshells = [by_kind[mol.atom_symbol(atom)] for atom in atoms]
    functions = [AtomBasis([each.orbitals.shell() for each in own]) for own in subshells]
    free = build_mol([symbols[a] for a in atoms], [True] * len(atoms), mol.atom_coords()[atoms], functions)
    occupations = [np.repeat(each.occupations, 2 * each.orbitals.l + 1) for own in subshells for each in own]

    components = basis.T @ gto.intor_cross("int1e_ovlp", mol, free)
    owners = function_atoms(free)  # (M, k)
    for owner, atom in enumerate(atoms):
        if mol.atom_nelec_core(atom):  # a valence basis cannot follow the nodes, so the projection loses charge
            components[:, owners == owner] = _orthonormalized(components[:, owners == owner])
    return basis @ components * np.sqrt(np.concatenate(occupations))


def _orthonormalized(components: Array) -> Array:
    """Return the Löwdin-orthonormalized columns, without the directions that have almost no weight."""
    weights, vectors = np.linalg.eigh(components.T @ components)
    kept = vectors[:, weights > _LOST]
    return components @ (kept / np.sqrt(weights[weights > _LOST])) @ kept.T
