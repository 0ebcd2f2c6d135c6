"""The keyword `initial_orbitals` as the start of a job, with the active space that the other keywords ask for."""

from dataclasses import replace

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.casscf.solution import Solution
from qcpdft.restart.editing import by_indices
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.reading.imported_orbitals import load_imported
from qcpdft.schema.stored.imported_orbitals import ImportedOrbitals
from qcpdft.schema.stored.orbital_io import load_orbitals
from qcpdft.schema.stored.saved_orbitals import SavedOrbitals
from qcpdft.schema.stored.state_io import with_states


def read_given(keywords: Keywords, mol: gto.Mole, unpaired: int) -> Solution | None:
    """The given orbitals at their own geometry and in their own basis, or None if there are none."""
    given = keywords.initial_orbitals
    if given is None:
        return None
    if isinstance(given, ImportedOrbitals):
        return load_imported(given, keywords, mol, unpaired)
    solution = load_orbitals(given, mol)
    own_indices = range(solution.core_count + 1, solution.occupied.shape[1] + 1)
    if keywords.active_indices is None or set(keywords.active_indices) == set(own_indices):
        return with_states(solution, given.states)
    return _edited(solution, given, keywords.active_indices, keywords.active_electrons, unpaired)


def _edited(
    solution: Solution, saved: SavedOrbitals, indices: tuple[int, ...], electrons: int | None, unpaired: int
) -> Solution:
    """The saved orbitals with another active space. The states keep their irreps, and nothing else."""
    orbitals = np.array(saved.core + saved.active + (saved.virtual or ())).T
    count = orbitals.shape[1]
    if saved.virtual is None and max(indices) > count:
        raise InputError(
            f"active_indices holds {max(indices)}, but 'initial_orbitals' was saved without the virtual orbitals that "
            f"follow its first {count}. Run it once with 'return_orbitals' and no 'active_indices', and use the "
            "orbitals of that result."
        )
    space = by_indices(np.arange(count), indices, solution.mol.nelectron, unpaired, electrons)
    occupied = orbitals[:, space.core + space.active]
    return replace(solution, occupied=occupied, core_count=len(space.core), open_shells=None, is_guess=True)
