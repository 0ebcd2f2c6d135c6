"""What the geometry says of a molecule's bonding: its bonds, its π system, and where lone pairs have room."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import gto
from qcengine.exceptions import InputError
from scipy.sparse.csgraph import minimum_spanning_tree

from qcpdft.algebra import Array
from qcpdft.selection.atomic_orbitals import period, to_noble_gas, valence_quantum_numbers
from qcpdft.selection.pi_system import bonded_atoms, covalent_radii, pi_shells
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.molecule import atom_shells, build_mol, element_symbols, real_atoms
from qcpdft.system.rigid import linear_axis

_STRETCHED = 2.7  # times the sum of the covalent radii: up to here, fragments count as bonded where they are closest
_ACROSS = 0.5  # the least weight of a π orbital across a bond, rather than along it
_INDEPENDENT = 0.2  # hybrids with a smaller relative singular value add no direction


@dataclass(frozen=True)
class Skeleton:
    """The projectors act on each atom's valence orbitals."""

    bonds: Array  # (atoms, atoms), boolean
    metals: Array  # (atoms,), boolean: those with a d or f shell in their valence
    pi: Array  # (atoms, 3, 3): projects the p orbitals on the π system
    lone_pairs: Array  # (atoms, 4, 4): projects s and p on what the σ bonds and the π system leave
    ligand_lone_pairs: Array  # (atoms, 4, 4): the same without the bonds to metals, so with the donating pairs


def skeleton(mol: gto.Mole) -> Skeleton:
    """The skeleton of a molecule in any orientation."""
    bonds = _bonds(mol)
    metals = np.array([valence_quantum_numbers(symbol)[-1][1] >= 2 for symbol in element_symbols(mol)])
    pi = _pi_projectors(mol, bonds, metals)

    def lone_pairs(counted: Array) -> Array:
        return np.array([_lone_pair_projector(bond_directions(mol, counted, a), pi[a]) for a in range(mol.natm)])

    return Skeleton(bonds, metals, pi, lone_pairs(bonds), lone_pairs(bonds & ~metals))


def bond_directions(mol: gto.Mole, bonds: Array, atom: int) -> Array:
    """(neighbours, 3): the unit vectors from an atom to its neighbours."""
    vectors = mol.atom_coords()[bonds[atom]] - mol.atom_coord(atom)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _bonds(mol: gto.Mole) -> Array:
    """(atoms, atoms): the covalent bonds, and the stretched ones that join fragments, but no hydrogen bonds."""
    bonds = np.array([np.isin(range(mol.natm), neighbours) for neighbours in bonded_atoms(mol)])
    is_hydrogen = np.array(element_symbols(mol)) == "H"
    size = covalent_radii(mol)
    stretch = gto.inter_distance(mol) / (size[:, None] + size)
    has_room = np.array(real_atoms(mol)) & ~(is_hydrogen & bonds.any(axis=1))
    possible = bonds | (np.outer(has_room, has_room) & (stretch < _STRETCHED))
    joining = minimum_spanning_tree(stretch * possible).toarray() > 0
    return bonds | joining | joining.T


def _pi_projectors(mol: gto.Mole, bonds: Array, metals: Array) -> Array:
    """(atoms, 3, 3). A p orbital is π only if it lies across a bond to another such atom."""
    symbols = element_symbols(mol)
    is_ligand = np.array(real_atoms(mol)) & ~metals
    projectors = np.zeros((mol.natm, 3, 3))
    axis = linear_axis(mol.atom_coords()[real_atoms(mol)])
    if axis is not None:
        in_p_block = [period(symbol) > 1 and to_noble_gas(symbol) < 6 for symbol in symbols]
        projectors[is_ligand & in_p_block] = np.eye(3) - np.outer(axis, axis)
    else:
        # Without the metals, a ring that lies on one keeps its three neighbours to a carbon, and so its π system.
        basis = [AtomBasis(shells) for shells in atom_shells(mol)]
        ligands = build_mol(symbols, is_ligand.tolist(), mol.atom_coords(), basis) if metals.any() else mol
        with suppress(InputError):  # there is no π system
            for shell in pi_shells(ligands):
                projectors[shell.atom] = shell.columns @ shell.columns.T

    pi_bonds = bonds & projectors.any(axis=(1, 2))
    for atom, projector in enumerate(projectors):
        if not any(u @ projector @ u < 1 - _ACROSS for u in bond_directions(mol, pi_bonds, atom)):
            projector[:] = 0
    return projectors


def _lone_pair_projector(directions: Array, pi: Array) -> Array:
    """(4, 4): what is orthogonal to the π orbitals and to an sp³ hybrid along each of `directions` (bonds, 3)."""
    hybrids = np.insert(np.sqrt(0.75) * directions, 0, 0.5, axis=1)
    free = scipy.linalg.null_space(np.vstack([hybrids, np.insert(pi, 0, 0.0, axis=1)]), _INDEPENDENT)
    return free @ free.T
