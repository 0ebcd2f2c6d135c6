"""The free-atom orbitals that an AVAS-like selection projects on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.data import elements
from qcengine.exceptions import InputError

from qcpdft.algebra import Array, inverse_root
from qcpdft.system.basis.named import named_shells
from qcpdft.system.molecule import element_symbols, real_atoms

_LETTERS = "spdf"
_COMPONENTS = (("",), ("x", "y", "z"), ("xy", "yz", "z2", "xz", "x2-y2"), ("",) * 7)  # in PySCF's order
_LABEL = re.compile(r"([a-z]{1,2})(\d*)\s+([1-7])([spdf])(\S*)")
_NOBLE_GASES = (0, 2, 10, 18, 36, 54, 86, 118)


@dataclass(frozen=True)
class Shell:
    """Some linear combinations of the 2l + 1 orbitals of one shell on one atom."""

    atom: int
    n: int
    l: int
    combinations: Array | None = None  # (2l + 1, k); all of them if None

    @property
    def columns(self) -> Array:
        """Return the combinations as a matrix (2l + 1, k)."""
        return np.eye(2 * self.l + 1) if self.combinations is None else self.combinations


def period(symbol: str) -> int:
    """Return the element's row in the periodic table."""
    return int(np.searchsorted(_NOBLE_GASES, elements.charge(symbol)))


def to_noble_gas(symbol: str) -> int:
    """Return how many electrons the element lacks to complete its period."""
    return _NOBLE_GASES[period(symbol)] - elements.charge(symbol)


def valence_quantum_numbers(symbol: str) -> list[tuple[int, int]]:
    """Return (n, l) of the valence shells: s and p in the main groups, and s, d and any f in the other blocks."""
    n = period(symbol)
    lacking = to_noble_gas(symbol)
    if n == 1:
        return [(1, 0)]
    if n < 4 or lacking < 6 or elements.charge(symbol) - _NOBLE_GASES[n - 1] <= 2:
        return [(n, 0), (n, 1)]
    return [(n, 0), (n - 1, 2)] + [(n - 2, 3)] * (lacking >= 15 and n >= 6)


def valence_shells(mol: gto.Mole) -> list[Shell]:
    """Return the valence shells of every atom that is not a ghost."""
    return [
        Shell(atom, n, l)
        for atom, symbol in enumerate(element_symbols(mol))
        if real_atoms(mol)[atom]
        for n, l in valence_quantum_numbers(symbol)
    ]


def inner_orbital_count(mol: gto.Mole) -> int:
    """Count the orbitals below the valence shells that no ECP has replaced."""
    count = 0
    for atom, symbol in enumerate(element_symbols(mol)):
        if real_atoms(mol)[atom]:
            occupations = elements.CONFIGURATION[elements.charge(symbol)]
            below = {l: (n - l - 1) * (4 * l + 2) for n, l in valence_quantum_numbers(symbol)}
            inner = sum(below.get(l, electrons) for l, electrons in enumerate(occupations))
            count += max(0, inner - mol.atom_nelec_core(atom)) // 2
    return count


def labelled_shells(mol: gto.Mole, labels: Sequence[str]) -> list[Shell]:
    """Return the orbitals that `active_ao_labels` names.

    'Fe 3d' is that shell on every iron. 'C2 2pz' is one orbital on atom 2, which must be a carbon.
    """
    wanted: dict[tuple[int, int, int], set[int]] = {}
    for label in labels:
        atoms, n, l, components = _parse(mol, label)
        for atom in atoms:
            wanted.setdefault((atom, n, l), set()).update(components)
    return [Shell(atom, n, l, np.eye(2 * l + 1)[:, sorted(m)]) for (atom, n, l), m in wanted.items()]


def projector(mol: gto.Mole, shells: Sequence[Shell]) -> Array:
    """Return the AO matrix (N, N) of the projector on the orbitals of `shells`."""
    cross = overlaps(mol, shells)
    return cross @ cross.T


def overlaps(mol: gto.Mole, shells: Sequence[Shell]) -> Array:
    """Return the overlaps (N, k) of the basis functions with the orbitals of `shells`.

    The orbitals are first Löwdin-orthogonalized together with all other valence shells, so that the overlap of a 2p
    with its neighbour's 2s is not counted.
    """
    named = {(shell.atom, shell.n, shell.l) for shell in shells}
    every = [*shells, *(shell for shell in valence_shells(mol) if (shell.atom, shell.n, shell.l) not in named)]
    symbols = element_symbols(mol)
    atoms = [(f"{symbols[shell.atom]}{k}", mol.atom_coord(shell.atom)) for k, shell in enumerate(every)]
    basis = {label: [_radial(symbols[s.atom], s.n, s.l)] for (label, _), s in zip(atoms, every)}
    free = gto.Mole().build(False, False, verbose=0, atom=atoms, unit="bohr", basis=basis, spin=None)
    columns = scipy.linalg.block_diag(*(shell.columns for shell in shells))
    orthogonal = inverse_root(free.intor("int1e_ovlp"))[:, : len(columns)] @ columns
    return gto.intor_cross("int1e_ovlp", mol, free) @ orthogonal


def _radial(symbol: str, n: int, l: int) -> list:
    """Return a free atom's orbital as a PySCF shell. It is contraction number n − l of the ANO-RCC basis."""
    for shell in named_shells("ano", symbol) or []:
        if shell[0] == l and len(shell[1]) > n - l:
            return [l, *([line[0], line[n - l]] for line in shell[1:])]
    raise InputError(f"No {n}{_LETTERS[l]} orbital of {symbol} is at hand to project on. Use 'active_indices'.")


def _parse(mol: gto.Mole, label: str) -> tuple[list[int], int, int, list[int]]:
    """Return the atoms, n, l and the components that one label names."""
    match = _LABEL.fullmatch(label.strip().lower().replace("^", ""))
    if match is None:
        raise InputError(f"active_ao_labels: {label!r} is not of the form 'Fe 3d', 'O 2pz' or 'C2 2p'.")
    element, number, n, letter, component = match.groups()
    l = _LETTERS.index(letter)
    atoms = [
        atom
        for atom, (symbol, real) in enumerate(zip(element_symbols(mol), real_atoms(mol)))
        if real and symbol.lower() == element and number in ("", str(atom + 1))
    ]
    components = [m for m, name in enumerate(_COMPONENTS[l]) if component in ("", name)]
    if not atoms or not components or int(n) <= l:
        raise InputError(
            f"active_ao_labels: {label!r} matches no orbital of this molecule. Atoms count from 1, and the "
            "components are x, y, z and xy, yz, z2, xz, x2-y2."
        )
    return atoms, int(n), l, components
