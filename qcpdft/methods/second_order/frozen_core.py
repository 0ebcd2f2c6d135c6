"""The orbitals that a second-order method leaves uncorrelated."""

from bisect import bisect_right

from pyscf import gto
from pyscf.data import elements
from qcengine.exceptions import InputError

from qcpdft.algebra import Array

# The number of core orbitals from each atomic number on, as OpenMolcas freezes them in CASPT2.
_CORES = {0: 0, 3: 1, 13: 5, 21: 9, 31: 14, 39: 18, 49: 23, 57: 27, 81: 34, 89: 43}
_DEGENERATE = 1e-6  # hartree


def atomic_cores(mol: gto.Mole) -> int:
    """Count the core orbitals of all the atoms, without those that an ECP replaces. A ghost has none."""
    starts = list(_CORES)
    numbers = [elements.charge(mol.atom_symbol(atom)) for atom in range(mol.natm)]
    cores = [_CORES[starts[bisect_right(starts, number) - 1]] for number in numbers]
    return sum(max(0, core - mol.atom_nelec_core(atom) // 2) for atom, core in enumerate(cores))


def wanted_frozen(name: str, asked: int | None, mol: gto.Mole) -> int:
    """Return `asked`, which is the keyword `frozen_core`, or else the default of the method `name`."""
    if asked is not None:
        return asked
    return atomic_cores(mol) if name == "CASPT2" else 0


def frozen_count(name: str, asked: int | None, mol: gto.Mole, inactive: int) -> int:
    """Return how many of the `inactive` orbitals the method `name` freezes."""
    if asked is not None and asked > inactive:
        raise InputError(
            f"'frozen_core' is {asked}, but the reference has only {inactive} inactive orbitals. It counts orbitals, "
            "not electrons, and none that an ECP replaces."
        )
    return min(wanted_frozen(name, asked, mol), inactive)


def check_whole_shells(frozen: int, energies: Array) -> None:
    """Refuse to freeze part of a degenerate set. `energies` (inactive,) are those of the canonical orbitals."""
    if 0 < frozen < len(energies) and energies[frozen] - energies[frozen - 1] < _DEGENERATE:
        whole = int((energies < energies[frozen] + _DEGENERATE).sum())
        raise InputError(
            f"Freezing {frozen} orbitals would split a degenerate set, so the energy would be arbitrary. "
            f"Set 'frozen_core' to {whole}."
        )
