"""What the user asks of the reference. Equal requests may share their orbitals."""

from __future__ import annotations

from dataclasses import dataclass

Counts = tuple[tuple[str, int], ...]  # (irrep, orbitals)


@dataclass(frozen=True)
class StateGroup:
    """The lowest states of one spin and irrep."""

    unpaired: int  # 2S
    states: int
    irrep: str | None

    def spins(self, electrons: int) -> tuple[int, int]:
        """α and β."""
        return _spins(electrons, self.unpaired)


@dataclass(frozen=True)
class Request:
    """The fields are the keywords of the same names, but for `unpaired`, the molecule's 2S, and `groups`."""

    unpaired: int
    active_selection: str
    active_electrons: int | None
    active_orbitals: int | None
    max_active_orbitals: int
    active_indices: tuple[int, ...] | None
    active_ao_labels: tuple[str, ...] | None
    symmetry: bool | str
    active_irreps: Counts | None
    inactive_irreps: Counts | None
    state_irrep: str | None
    weights: tuple[float, ...]
    root: int
    groups: tuple[StateGroup, ...] | None = None  # `state_groups`

    @property
    def all_groups(self) -> tuple[StateGroup, ...]:
        return self.groups or (StateGroup(self.unpaired, len(self.weights), self.state_irrep),)

    def spins(self, electrons: int) -> tuple[int, int]:
        """α and β."""
        return _spins(electrons, self.unpaired)

    def spin_spaces(self, electrons: int) -> list[tuple[int, int]]:
        """α and β of each group, for estimates of size: one with too few electrons has the highest spin they allow."""
        return [_spins(electrons, min(group.unpaired, electrons)) for group in self.all_groups]


def _spins(electrons: int, unpaired: int) -> tuple[int, int]:
    return (electrons + unpaired) // 2, (electrons - unpaired) // 2
