"""The minimal basis that intrinsic atomic orbitals start from: the occupied shells of each atom's ground state."""

import numpy as np
from pyscf import gto
from pyscf.data import elements

from qcpdft.algebra import Array
from qcpdft.selection.atomic_orbitals import period
from qcpdft.system.basis.configuration import configuration
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.basis.named import named_shells
from qcpdft.system.basis.radial import Shells, radial_functions
from qcpdft.system.molecule import atom_shells, build_mol, element_symbols, real_atoms

_HEAVIEST = 96  # in ANO-RCC; heavier elements borrow its orbitals


def free_atoms(mol: gto.Mole) -> tuple[gto.Mole, Array]:
    """The minimal basis on the real atoms, and the atom, n and l of each of its functions, (k, 3)."""
    atoms = np.flatnonzero(real_atoms(mol)).tolist()
    symbols = element_symbols(mol)
    shells = atom_shells(mol)
    basis = []
    quantum_numbers = []
    for a in atoms:
        subshells = _outside_ecp(symbols[a], shells[a], mol.atom_nelec_core(a))
        basis.append(AtomBasis(_orbitals(symbols[a], subshells)))
        quantum_numbers += [(a, n, l) for n, l in subshells for _ in range(2 * l + 1)]
    free = build_mol([symbols[a] for a in atoms], [True] * len(atoms), mol.atom_coords()[atoms], basis)
    return free, np.array(quantum_numbers)


def first_empty_shell(symbol: str, l: int) -> int:
    """The principal quantum number of the lowest shell of this l that the minimal basis lacks."""
    if l == 0:  # palladium keeps its 5s, though it is empty
        return period(symbol) + 1
    electrons = elements.CONFIGURATION[elements.charge(symbol)][l] if l < 4 else 0
    return l + 1 + int(np.ceil(electrons / (4 * l + 2)))


def _outside_ecp(symbol: str, shells: Shells, core: int) -> list[tuple[int, int]]:
    """The (n, l) of the atom's subshells, by l and then n, without those that an ECP of `core` electrons replaces."""
    replaced = set(configuration(symbol, shells, 0)) - set(configuration(symbol, shells, core))
    occupied = [(n, l) for l in range(4) for n in range(l + 1, first_empty_shell(symbol, l))]
    return [subshell for subshell in occupied if subshell not in replaced]


def _orbitals(symbol: str, subshells: list[tuple[int, int]]) -> Shells:
    """Knizia's MINAO set if it has just these `subshells`, and else the contractions of ANO-RCC."""
    minao = named_shells("minao", symbol) or []
    if [shell[0] for shell in minao for _ in shell[1][1:]] == [l for _, l in subshells]:
        return minao
    ano = named_shells("ano", elements.ELEMENTS[min(elements.charge(symbol), _HEAVIEST)]) or []
    orbitals = []
    for n, l in subshells:
        functions = radial_functions(ano, l)
        orbitals.append(functions.combined(np.eye(len(functions))[:, [n - l - 1]]).shell())
    return orbitals
