"""Active spaces for excited states: the ground state's, joined with the orbitals of the excitations.

An excitation's hole needs no partner. It is half empty in its state, which holds it in the space.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from qcpdft.algebra import Array
from qcpdft.scf.hartree_fock import Determinant
from qcpdft.selection.atomic_orbitals import overlaps, valence_shells
from qcpdft.selection.auto.cis import CISRoots, Excitation
from qcpdft.selection.auto.growth import grown_spaces
from qcpdft.selection.ranking import Correlation, Ranked, Ranking, ranked
from qcpdft.terms.hamiltonian import Hamiltonian

_MINOR = 0.1  # an orbital with less weight, in a state or beside the other orbitals, is left to orbital relaxation
_SIBLING = 0.5  # least weight of a closed shell in the atomic orbitals that a hole is made of
_GROUND_SPACES = 2


def excited_spaces(
    hamiltonian: Hamiltonian, determinant: Determinant, ladders: Sequence[CISRoots], cap: int
) -> Iterator[Ranking]:
    """With the states that lie near the wanted ones as far as there is room, and then without them."""
    wanted = [state for ladder in ladders for state in ladder.wanted]
    near = sorted((state for ladder in ladders for state in ladder.near), key=lambda state: state.energy)
    levels = [k for k in range(len(near), 0, -1) if k == len(near) or not near[k].is_level_with(near[k - 1])]
    claims = [_with_siblings(hamiltonian, determinant, wanted + near[:k]) for k in [*levels, 0]]
    room = cap - len(determinant.open)

    def joined_with(ground: Array | float) -> list[Ranking]:
        spaces = [_spanning(hamiltonian, determinant, claim + ground) for claim in claims]
        fitting = [space for space in spaces if sum(space.size or ()) <= room]
        return fitting[:1] + fitting[1:][-1:]

    grounds = _ground_spaces(hamiltonian, determinant, cap)
    for spaces in islice(filter(None, map(joined_with, grounds)), _GROUND_SPACES):
        yield from spaces
    bare = _spanning(hamiltonian, determinant, _leading_orbitals(hamiltonian, wanted))
    yield from joined_with(0.0)[:1]
    yield bare if sum(bare.size or ()) <= room else _cut(bare, room)


def _leading_orbitals(hamiltonian: Hamiltonian, states: Sequence[Excitation]) -> Array:
    """(N, N): the occupation that the states move, less the orbitals that play a minor part."""
    weights, natural = hamiltonian.basis.canonical(sum((s.moved for s in states), np.zeros_like(hamiltonian.overlap)))
    return natural.operator(np.diag(np.where(weights > _MINOR, weights, 0.0)), hamiltonian.overlap)


def _with_siblings(hamiltonian: Hamiltonian, determinant: Determinant, states: Sequence[Excitation]) -> Array:
    """(N, N): the states' leading orbitals, and the other closed shells that are made of the holes' atomic orbitals.

    A hole that is spread over several lone pairs moves among them, and needs all their combinations to do so.
    """
    leading, shells = _leading_orbitals(hamiltonian, states), valence_shells(hamiltonian.mol)
    atoms = np.array([shell.atom for shell in shells for _ in range(2 * shell.l + 1)])
    cross = overlaps(hamiltonian.mol, shells)
    losses, closed = determinant.closed.canonical(leading)
    components = cross.T @ closed.coefficients
    weights, hybrids = np.linalg.eigh((components * losses @ components.T) * (atoms[:, None] == atoms))
    cross = cross @ hybrids[:, weights > _MINOR]
    shares, others = closed[losses <= _MINOR].canonical(cross @ cross.T)
    return leading + others.operator(np.diag(shares > _SIBLING), hamiltonian.overlap)


def _ground_spaces(hamiltonian: Hamiltonian, determinant: Determinant, cap: int) -> Iterator[Array]:
    """Projectors (N, N) on the ground state's space, as ever less room is left for it."""
    correlation, unpaired = Correlation(hamiltonian, determinant), len(determinant.open)
    while space := next(grown_spaces(correlation, unpaired, cap), None):
        orbitals = space.chosen()
        yield orbitals.operator(np.eye(len(orbitals)), hamiltonian.overlap)
        cap = len(orbitals) + unpaired - 1


def _spanning(hamiltonian: Hamiltonian, determinant: Determinant, claim: Array) -> Ranking:
    holes, particles = (
        ranked(hamiltonian, each, each.matrix(claim)) for each in (determinant.closed, determinant.virtual)
    )
    return Ranking(holes, lambda _: particles, (_count(holes), _count(particles)))


def _count(orbitals: Ranked) -> int:
    return int(np.sum(orbitals.scores > _MINOR))


def _cut(space: Ranking, room: int) -> Ranking:
    """The weakest claims give way."""
    holes, particles = space.holes, space.particles(space.holes.orbitals)
    kept = np.argsort(-np.r_[holes.scores, particles.scores], kind="stable")[:room]
    count = int(np.sum(kept < len(holes.scores)))
    return Ranking(holes, space.particles, (count, len(kept) - count))
