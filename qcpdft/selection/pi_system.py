"""Find the p orbitals of a π system from the geometry alone.

Each atom gets its own direction, normal to its bonds, so twisted and bent systems work in any orientation.
"""

import numpy as np
from pyscf import gto
from pyscf.data import elements, radii
from qcengine.exceptions import InputError

from qcpdft.algebra import Array, norm
from qcpdft.selection.atomic_orbitals import Shell, period
from qcpdft.system.molecule import element_symbols, real_atoms

_BONDED = 1.3  # times the sum of the covalent radii
_STRAIGHT = np.cos(np.radians(155))
_SATURATED = {3: 4, 4: 4, 5: 3, 6: 2, 7: 1}  # valence electrons → neighbours when there is no π bond

_Bonds = list[list[int]]


def pi_shells(mol: gto.Mole) -> list[Shell]:
    """Return a p orbital for each unsaturated atom and each lone pair next to one, or two where the chain is linear."""
    symbols = element_symbols(mol)
    positions = mol.atom_coords()
    bonds = bonded_atoms(mol)
    capacity = [_SATURATED.get(_p_block_electrons(symbol), 0) for symbol in symbols]
    eligible = [a for a in range(mol.natm) if capacity[a] and 0 < len(bonds[a]) <= 3]
    unsaturated = {a for a in eligible if len(bonds[a]) < capacity[a]}
    members = [a for a in eligible if a in unsaturated or unsaturated.intersection(bonds[a])]
    if not members:
        raise InputError(
            "active_selection 'pi' found no unsaturated atom in this geometry. "
            "Use 'natural' or 'auto', or name the orbitals in 'active_ao_labels'."
        )
    planes = {a: normal for a in members if (normal := _normal(positions, a, bonds[a])) is not None}
    # A lone pair follows the π bond next to it, whichever way its own substituents point.
    pi_bonded = unsaturated & set(planes)
    planes = {a: n for a, n in planes.items() if a in pi_bonded or len(bonds[a]) == 3 or pi_bonded.isdisjoint(bonds[a])}
    return [Shell(a, period(symbols[a]), 1, _directions(positions, a, bonds, planes, members)) for a in members]


def _p_block_electrons(symbol: str) -> int:
    """Count the valence electrons of a p-block element. The count is zero for any other."""
    s, p = elements.CONFIGURATION[elements.charge(symbol)][:2]
    outer = p - 6 * (period(symbol) - 2)
    return 2 + outer if s > 2 and outer > 0 else 0


def covalent_radii(mol: gto.Mole) -> Array:
    """(atoms,), in bohr. The table ends at curium, whose radius serves for the heavier elements too."""
    return radii.COVALENT.take([elements.charge(symbol) for symbol in element_symbols(mol)], mode="clip")


def bonded_atoms(mol: gto.Mole) -> _Bonds:
    """List the neighbours of each atom, as judged by covalent radii. Ghosts have none."""
    size = covalent_radii(mol)
    real = np.array(real_atoms(mol))
    bonded = (gto.inter_distance(mol) < _BONDED * (size[:, None] + size)) & real & real[:, None]
    np.fill_diagonal(bonded, False)
    return [np.flatnonzero(row).tolist() for row in bonded]


def _normal(positions: Array, atom: int, neighbours: list[int]) -> Array | None:
    """Return the direction at equal angles to three bonds, or normal to two. Return None if they fix no plane."""
    bonds = positions[neighbours] - positions[atom]
    bonds /= np.linalg.norm(bonds, axis=1, keepdims=True)
    if len(bonds) == 3:
        normal = np.cross(bonds[1] - bonds[0], bonds[2] - bonds[0])
    elif len(bonds) == 2 and bonds[0] @ bonds[1] > _STRAIGHT:
        normal = np.cross(*bonds)
    else:
        return None
    return normal / norm(normal)


def _directions(positions: Array, atom: int, bonds: _Bonds, planes: dict[int, Array], members: list[int]) -> Array:
    """Return the directions (3, 1 or 2) of an atom's p orbitals.

    An atom without a plane of its own takes the planes at the ends of its straight chain.
    """
    if atom in planes:
        return planes[atom][:, None]
    chain = [atom]
    normals = []
    for link in chain:
        normals += [planes[other] for other in bonds[link] if other in planes]
        chain += [other for other in bonds[link] if other in members and other not in planes and other not in chain]
    if normals:
        vectors, sizes, _ = np.linalg.svd(np.array(normals).T, full_matrices=False)
        return vectors[:, sizes > 0.6 * sizes[0]][:, :2]
    axis = positions[bonds[atom][0]] - positions[bonds[atom][-1] if len(bonds[atom]) > 1 else atom]
    return np.linalg.svd(axis[:, None])[0][:, 1:]
