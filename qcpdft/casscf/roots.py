"""Which of the averaged states are the ones asked for, and their signs along a path."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.leading_determinants import truncated_overlaps
from qcpdft.casscf.reference import CHANGED_CHARACTER, Reference
from qcpdft.casscf.solution import Solution
from qcpdft.runtime.journal import Journal

Pair = tuple[int, int]


@dataclass(frozen=True)
class Wanted:
    """The derivatives that a job asks for, besides its root's. The fields are the keywords of the same names."""

    gradient_roots: tuple[int, ...] | None = None
    couplings: tuple[Pair, ...] | None = None

    @property
    def by_energy(self) -> bool:
        """Whoever asks for these expects crossings, where a followed root would change its number."""
        return self != Wanted()

    def elements(self, root: int) -> tuple[Pair, ...]:
        """Each ⟨I|H|J⟩ to differentiate, once and with I ≤ J. The root's energy is the first."""
        pairs = [(k, k) for k in (root, *(self.gradient_roots or ()))] + list(self.couplings or ())
        return tuple(dict.fromkeys((min(pair), max(pair)) for pair in pairs))


@dataclass(frozen=True)
class Choice:
    states: Array  # (states, states): the final states, as combinations of the CASSCF ones
    root: int
    elements: tuple[Pair, ...]  # those to differentiate


def choose_states(
    reference: Reference, given: Solution | None, root: int, wanted: Wanted, journal: Journal, states: Array
) -> Choice:
    """`states` (states, states) are combinations of the CASSCF states, by group and then in order of energy.

    `given` is the starting solution, carried to this geometry, if it holds a sketch of its states.
    """
    psi, previous = reference.point.wavefunction, reference.previous.states if reference.previous else None
    earlier, earlier_root = None, None
    if previous is not None:
        earlier, earlier_root = psi.ci @ previous.ci.T, previous.root
    elif given is not None and given.leading_determinants is not None:
        earlier = truncated_overlaps(psi, given.leading_determinants, given.occupied[:, given.core_count :])
        earlier_root = given.leading_determinants.followed_root
    if earlier is not None:
        overlaps = states @ earlier
        signs = [continuous_signs(overlaps[group.states, group.states]) for group in psi.groups]
        states = np.concatenate(signs)[:, None] * states
        if earlier_root is not None and len(states) > 1 and not wanted.by_energy:
            root = _followed(np.abs(overlaps[:, earlier_root]), root, journal)
    return Choice(states, root, wanted.elements(root))


def continuous_signs(overlaps: Array) -> Array:
    """The signs of the rows that make ⟨new|old⟩ a small, proper rotation.

    Where two states have changed places, the diagonal tells little, and the determinant settles it.
    """
    signs = np.where(overlaps.diagonal() < 0, -1.0, 1.0)
    if np.linalg.det(signs[:, None] * overlaps) < 0:
        signs[np.abs(overlaps.diagonal()).argmin()] *= -1
    return signs


def _followed(overlaps: Array, asked: int, journal: Journal) -> int:
    """The state most like the previous geometry's root."""
    root = int(overlaps.argmax())
    if root != asked:
        journal.warn(
            "root_flipped",
            f"The states have changed order: the one that began as root {asked} is now root {root}, and was "
            "followed. Set 'follow_orbitals' to false to count by energy at every geometry.",
        )
    if overlaps[root] < CHANGED_CHARACTER:
        journal.warn(
            "state_changed",
            f"The followed state has changed character: its overlap with the previous one is {overlaps[root]:.2f}. "
            "Consider averaging more states.",
        )
    return root
