"""Each selection ranks the closed shells and the virtual orbitals by their claim to be active."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.runtime.lazy import lazy
from qcpdft.scf.degeneracy import resolved
from qcpdft.scf.hartree_fock import Determinant
from qcpdft.scf.mp2 import gained_density, lost_density
from qcpdft.selection.atomic_orbitals import Shell, inner_orbital_count, projector, valence_shells
from qcpdft.system.orbitals import Orbitals
from qcpdft.terms.hamiltonian import Hamiltonian

_EQUAL = 1e-7  # scores of a degenerate set
MOSTLY = 0.6  # the weight in the atomic orbitals above which a closed shell counts as one of them


@dataclass(frozen=True)
class Ranked:
    scores: Array  # descending
    orbitals: Orbitals


@dataclass(frozen=True)
class Ranking:
    holes: Ranked  # all the closed shells
    particles: Callable[[Orbitals], Ranked]  # all the virtual orbitals, given the active closed shells
    size: tuple[int, int] | None = None  # (holes, particles), if the selection has a size of its own

    def chosen(self) -> Orbitals:
        """The holes and particles of its own size."""
        assert self.size is not None
        holes = self.holes.orbitals[: self.size[0]]
        return holes + self.particles(holes).orbitals[: self.size[1]]


def by_energy(determinant: Determinant) -> Ranking:
    closed, virtual = determinant.closed[::-1], determinant.virtual
    particles = Ranked(-np.diag(virtual.matrix(determinant.fock)), virtual)
    return Ranking(Ranked(np.diag(closed.matrix(determinant.fock)), closed), lambda _: particles)


class Correlation:
    """Natural orbitals of MP2, with excitations confined to chosen orbitals on the other side of the gap.

    Confining them is how an orbital finds its partners: a bond and its antibond stay together. `claim` (N, N) is
    added to what the virtual orbitals gain, and so puts some of them first.
    """

    def __init__(
        self, hamiltonian: Hamiltonian, determinant: Determinant, least_holes: int = 1, claim: Array | float = 0.0
    ) -> None:
        self._hamiltonian, self._determinant, self._claim = hamiltonian, determinant, claim
        self._frozen = max(0, min(inner_orbital_count(hamiltonian.mol), len(determinant.closed) - least_holes))
        self.valence = determinant.closed[self._frozen :]

    def holes(self, into: Orbitals) -> Ranked:
        """All closed shells, by what they lose. The inner ones, which are not correlated, come last."""
        lost = lost_density(self._hamiltonian, self._determinant, self.valence, into)
        outer = ranked(self._hamiltonian, self.valence, self.valence.matrix(lost + self._tie_break))
        inner = self._determinant.closed[: self._frozen][::-1]
        return Ranked(np.r_[outer.scores, np.diag(inner.matrix(self._determinant.fock))], outer.orbitals + inner)

    def particles(self, out_of: Orbitals) -> Ranked:
        """All virtual orbitals, by what they gain."""
        virtual = self._determinant.virtual
        gained = gained_density(self._hamiltonian, self._determinant, out_of, virtual)
        return ranked(self._hamiltonian, virtual, virtual.matrix(gained + self._claim - self._tie_break))

    @lazy
    def seeds(self) -> Ranked:
        """All virtual orbitals, by what they gain from the whole valence shell."""
        return self.particles(self.valence)

    @lazy
    def antibonds(self) -> Ranked:
        """All virtual orbitals: those in the atoms' valence shells by what they gain, then the rest with no score."""
        weights, virtual = self._determinant.virtual.canonical(-self._valence_projector)
        inside = virtual[-weights > MOSTLY]
        gains = self.seeds.orbitals.operator(np.diag(self.seeds.scores), self._hamiltonian.overlap)
        first = ranked(self._hamiltonian, inside, inside.matrix(gains))
        return Ranked(np.pad(first.scores, (0, len(virtual) - len(inside))), first.orbitals + virtual[len(inside) :])

    def valence_character(self, orbitals: Orbitals) -> Array:
        """The weight of each orbital in the free atoms' valence shells: high for an antibond."""
        return np.diag(orbitals.matrix(self._valence_projector))

    @lazy
    def _valence_projector(self) -> Array:
        return projector(self._hamiltonian.mol, valence_shells(self._hamiltonian.mol))

    @property
    def _tie_break(self) -> Array:
        """Orbitals that correlation does not tell apart (one electron has none) follow in order of energy."""
        return 1e-6 * self._determinant.fock


def by_correlation(hamiltonian: Hamiltonian, determinant: Determinant, holes: int) -> Ranking:
    correlation = Correlation(hamiltonian, determinant, max(holes, 1))
    return Ranking(correlation.holes(determinant.virtual), correlation.particles)


def by_ao_projection(
    hamiltonian: Hamiltonian, determinant: Determinant, shells: Sequence[Shell], holes: int | None = None
) -> Ranking:
    """By their overlap with atomic orbitals. The size is one active orbital for each atomic one."""
    target = projector(hamiltonian.mol, shells)
    closed, virtual = (
        ranked(hamiltonian, each, each.matrix(target)) for each in (determinant.closed, determinant.virtual)
    )
    count = sum(shell.columns.shape[1] for shell in shells)
    among_open = int(np.sum(np.linalg.eigvalsh(determinant.open.matrix(target)) > 0.5))
    if holes is None:
        holes = int(np.sum(closed.scores > MOSTLY))
    holes = min(holes, count - among_open, len(determinant.closed))
    particles = min(count - among_open - holes, len(determinant.virtual))
    return Ranking(closed, lambda _: virtual, (holes, particles))


def ranked(hamiltonian: Hamiltonian, orbitals: Orbitals, claims: Array) -> Ranked:
    values, vectors = orbitals.diagonalizing(-claims)
    return Ranked(-values, resolved(hamiltonian.mol, values, vectors, _EQUAL))
