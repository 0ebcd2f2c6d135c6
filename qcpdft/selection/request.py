"""The active space and the states that the user asks for. Jobs with equal requests may share their orbitals."""

from dataclasses import dataclass, replace

Counts = tuple[tuple[str, int], ...]  # (irrep, orbitals)


@dataclass(frozen=True)
class StateGroup:
    """The lowest states of one spin and irrep."""

    unpaired: int  # 2S
    states: int
    irrep: str | None

    def spins(self, electrons: int) -> tuple[int, int]:
        """Split `electrons` into the numbers of α and β electrons."""
        return (electrons + self.unpaired) // 2, (electrons - self.unpaired) // 2


@dataclass(frozen=True)
class Request:
    """The keywords that define the CASSCF reference.

    Each field is the keyword of the same name, except `unpaired`, which is the molecule's 2S, and `groups`.
    """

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
    optimize_orbitals: bool = True
    hold_orbitals: bool = False

    @property
    def all_groups(self) -> tuple[StateGroup, ...]:
        """Return the groups of states. A job without `state_groups` has one."""
        return self.groups or (StateGroup(self.unpaired, len(self.weights), self.state_irrep),)

    def spin_spaces(self, electrons: int) -> list[tuple[int, int]]:
        """Return the numbers of α and β electrons of each group, for estimates of size.

        A group whose spin needs more `electrons` gets the highest spin that they allow.
        """
        return [replace(group, unpaired=min(group.unpaired, electrons)).spins(electrons) for group in self.all_groups]
