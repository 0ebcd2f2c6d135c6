"""PySCF molecules, built from parsed data alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.runtime.journal import Journal
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.basis.fitting import fitting_shells
from qcpdft.system.basis.free_atom import FreeAtom
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.basis.segments import segmented


def build_mol(
    symbols: Sequence[str],
    real: Sequence[bool],
    geometry: Array,
    basis: Sequence[AtomBasis],
    cartesian: bool = False,
    charge: int = 0,
) -> gto.Mole:
    """`geometry` is (atoms, 3) in bohr, and `basis` has one entry for each atom. Ghosts get no ECP."""
    kinds = [basis.index(atom) for atom in basis]
    labels = [f"{'' if r else 'GHOST-'}{symbol}{kind}" for symbol, r, kind in zip(symbols, real, kinds)]
    mol = gto.Mole()
    return mol.build(
        dump_input=False,
        parse_arg=False,
        verbose=0,
        atom=list(zip(labels, geometry.tolist())),
        unit="bohr",
        basis={label: segmented(atom.shells) for label, atom in dict(zip(labels, basis)).items()},
        ecp={label: atom.ecp for label, atom, r in zip(labels, basis, real) if r and atom.ecp},
        cart=cartesian,
        charge=charge,
        spin=None,
    )


def with_shells(mol: gto.Mole, shells: Sequence[list]) -> gto.Mole:
    """The same atoms with other functions."""
    basis = [AtomBasis(atom) for atom in shells]
    return build_mol(element_symbols(mol), real_atoms(mol), mol.atom_coords(), basis, mol.cart)


def moved(mol: gto.Mole, geometry: Array) -> gto.Mole:
    atoms = [(label, position) for (label, _), position in zip(mol._atom, geometry.tolist())]
    return mol.set_geom_(atoms, inplace=False)


def auxiliary_mol(
    mol: gto.Mole, orbital_names: str | Sequence[str | None], name: str | None, journal: Journal | None = None
) -> gto.Mole:
    """The fitting basis: `name`, else one that suits each atom. Atoms with the same functions get the same."""
    names = [orbital_names] * mol.natm if isinstance(orbital_names, str) else orbital_names
    labels, chosen = [mol.atom_symbol(atom) for atom in range(mol.natm)], {}
    for atom, (symbol, real, shells) in enumerate(zip(element_symbols(mol), real_atoms(mol), atom_shells(mol))):
        if labels[atom] not in chosen:
            core = mol.atom_nelec_core(atom) if real else _ghost_core(names[atom], symbol)
            chosen[labels[atom]] = fitting_shells(
                FreeAtom(symbol, shells, core), names[atom], name, journal or Journal()
            )
    return with_shells(mol, [chosen[label] for label in labels])


def _ghost_core(name: str | None, symbol: str) -> int:
    """A ghost is fitted as its atom would be, or a counterpoise correction would hold the difference."""
    return orbital_basis(name, symbol).core if name else 0


def element_symbols(mol: gto.Mole) -> list[str]:
    """Ghosts have the symbol of their element."""
    return [label.removeprefix("GHOST-").rstrip("0123456789") for label, _ in mol._atom]


def real_atoms(mol: gto.Mole) -> list[bool]:
    return [not label.startswith("GHOST-") for label, _ in mol._atom]


def atom_shells(mol: gto.Mole) -> list[list]:
    return [mol._basis[label] for label, _ in mol._atom]


def function_atoms(mol: gto.Mole) -> Array:
    """(N,): the atom of each basis function."""
    return np.repeat(mol._bas[:, gto.ATOM_OF], np.diff(mol.ao_loc_nr()))


def sum_by_atom(mol: gto.Mole, by_function: Array) -> Array:
    """(k, N) → (atoms, k)."""
    return (function_atoms(mol) == np.arange(mol.natm)[:, None]) @ by_function.T
