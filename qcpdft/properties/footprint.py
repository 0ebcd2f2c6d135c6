"""How much memory the properties of many states take, in words of 8 bytes."""

from collections.abc import Sequence

from qcpdft.selection.request import StateGroup


def property_words(n: int, groups: Sequence[StateGroup], spin_orbit: bool) -> int:
    """Estimate the transition 1-RDMs over n active orbitals with their copies, and the complex spin–orbit matrices."""
    states = sum(group.states for group in groups)
    levels = sum(group.states * (group.unpaired + 1) for group in groups) if spin_orbit else 0
    return 5 * (states * n) ** 2 + 12 * levels**2
