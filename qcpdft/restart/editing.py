"""Choose an active space among given orbitals, and so swap, grow or shrink the one that they had."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.algebra import Array


@dataclass(frozen=True)
class Space:
    """The core and the active orbitals, by their places among the given ones, counted from 0."""

    core: list[int]
    active: list[int]  # from the fullest to the emptiest


def by_indices(ranking: Array, indices: Sequence[int], electrons: int, unpaired: int, wanted: int | None) -> Space:
    """The orbitals that `indices` name, counted from 1, are active, and the fullest of the others are the core.

    `ranking` lists the places from the fullest orbital to the emptiest. Filled in that order with the molecule's
    `electrons`, the named orbitals hold the active electrons, unless their number is `wanted`.
    """
    if max(indices) > len(ranking):
        raise InputError(f"active_indices holds {max(indices)}, but 'initial_orbitals' has {len(ranking)} orbitals.")
    is_active = np.isin(ranking + 1, indices)
    if wanted is None:
        closed = (electrons - unpaired) // 2
        if not is_active[closed : closed + unpaired].all():
            shells = ", ".join(map(str, ranking[closed : closed + unpaired] + 1))
            raise InputError(
                f"active_indices leaves out a singly occupied orbital of 'initial_orbitals' ({shells}). Add it, or "
                "give 'active_electrons'."
            )
        wanted = 2 * int(is_active[:closed].sum()) + unpaired
    others = ranking[~is_active]
    core = _core_count(electrons, unpaired, wanted, len(indices), len(ranking))
    return Space(others[:core].tolist(), ranking[is_active].tolist())


def by_size(ranking: Array, size: tuple[int, int], electrons: int, unpaired: int) -> Space:
    """The space of `size` (electrons, orbitals) around the Fermi level of the `ranking`."""
    active_electrons, active_orbitals = size
    core = _core_count(electrons, unpaired, active_electrons, active_orbitals, len(ranking))
    return Space(ranking[:core].tolist(), ranking[core : core + active_orbitals].tolist())


def _core_count(electrons: int, unpaired: int, active_electrons: int, active_orbitals: int, available: int) -> int:
    core, odd = divmod(electrons - active_electrons, 2)
    if odd or core < 0 or active_electrons < max(unpaired, 1):
        raise InputError(
            f"{active_electrons} active electrons do not suit a molecule with {electrons} electrons and multiplicity "
            f"{unpaired + 1}. Correct 'active_electrons' or 'active_indices'."
        )
    if core + active_orbitals > available:
        raise InputError(
            f"{core} inactive and {active_orbitals} active orbitals are needed, but 'initial_orbitals' has only "
            f"{available}. Export the inactive orbitals and enough virtual ones, or use a smaller active space."
        )
    return core
