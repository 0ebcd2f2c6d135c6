"""Each selection ranks the closed shells and the virtual orbitals by their claim to be active."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.integrals.hamiltonian import Hamiltonian
from qcpdft.reference.atomic_orbitals import Shell, inner_orbital_count, projector
from qcpdft.reference.degeneracy import resolved
from qcpdft.reference.mp2 import correlation_densities
from qcpdft.reference.scf import Determinant
from qcpdft.system.orbitals import Orbitals


@dataclass(frozen=True)
class Ranked:
    scores: Array  # descending
    orbitals: Orbitals


@dataclass(frozen=True)
class Ranking:
    holes: Ranked  # all the closed shells
    particles: Callable[[Orbitals], Ranked]  # all the virtual orbitals, given the active closed shells
    size: tuple[int, int] | None = None  # (holes, particles), if the selection has a size of its own


def by_energy(determinant: Determinant) -> Ranking:
    closed, virtual = determinant.closed[::-1], determinant.virtual
    particles = Ranked(-np.diag(virtual.matrix(determinant.fock)), virtual)
    return Ranking(Ranked(np.diag(closed.matrix(determinant.fock)), closed), lambda _: particles)


def by_correlation(hamiltonian: Hamiltonian, determinant: Determinant, least_holes: int) -> Ranking:
    """Holes by the occupation that they lose in MP2, and particles by what they gain from the active holes.

    Asking only the active electrons for their partners keeps bonding and antibonding orbitals together.
    """
    frozen = max(0, min(inner_orbital_count(hamiltonian.mol), len(determinant.closed) - least_holes))
    valence = determinant.closed[frozen:]
    holes = _ranked(hamiltonian, valence, correlation_densities(hamiltonian, determinant, valence)[0])
    inner = by_energy(determinant).holes
    scores = np.r_[holes.scores, inner.scores[len(valence) :]]  # negative energies, so they rank last

    def particles(active: Orbitals) -> Ranked:
        gained = correlation_densities(hamiltonian, determinant, active)[1]
        # Orbitals that gain nothing (one electron has no correlation) follow in order of energy.
        return _ranked(hamiltonian, determinant.virtual, gained - 1e-6 * determinant.virtual.matrix(determinant.fock))

    return Ranking(Ranked(scores, holes.orbitals + inner.orbitals[len(valence) :]), particles)


def by_projection(
    hamiltonian: Hamiltonian, determinant: Determinant, shells: Sequence[Shell], holes: int | None = None
) -> Ranking:
    """By their overlap with atomic orbitals. The size is one active orbital for each atomic one."""
    target = projector(hamiltonian.mol, shells)
    closed, virtual = (
        _ranked(hamiltonian, each, each.matrix(target)) for each in (determinant.closed, determinant.virtual)
    )
    count = sum(shell.columns.shape[1] for shell in shells)
    among_open = round(float(np.trace(determinant.open.matrix(target))))
    if holes is None:
        # The sum counts a bond right however polar it is; the threshold does where bonds leave the target.
        holes = max(round(float(closed.scores.sum())), int(np.sum(closed.scores > 0.5)))
    holes = min(holes, count - among_open, len(determinant.closed))
    particles = min(count - among_open - holes, len(determinant.virtual))
    return Ranking(closed, lambda _: virtual, (holes, particles))


def _ranked(hamiltonian: Hamiltonian, orbitals: Orbitals, claims: Array) -> Ranked:
    values, vectors = orbitals.diagonalizing(-claims)
    return Ranked(-values, resolved(hamiltonian.mol, values, vectors))
