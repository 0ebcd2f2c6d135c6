"""A CASSCF wave function, its energy, and the gradient of that energy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import scipy.linalg

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.polarization import polarized
from qcpdft.ci.direct_sum import StateBlock, blocks_of
from qcpdft.ci.rdms import RDMs
from qcpdft.ci.space import CISpace
from qcpdft.runtime.lazy import lazy
from qcpdft.solvers.davidson import Eigenpairs, lowest_eigenpairs

_LARGE, _ROUGH = 10**5, 3e-5  # so many functions start in single precision, down to this residual


@dataclass(frozen=True)
class Wavefunction:
    """Orthonormal states that diagonalize H among themselves, by group and then in order of energy."""

    mo: MOBasis
    weights: Array  # (states,)
    ci: Array  # (states, functions)
    active_energies: Array  # (states,), without the core
    residuals: Array  # (states, functions): (H − E) c

    @property
    def energies(self) -> Array:
        return self.mo.core_energy + self.active_energies

    @lazy
    def groups(self) -> tuple[StateBlock, ...]:
        return blocks_of(self.mo.space, len(self.ci))

    @lazy
    def state_rdms(self) -> list[RDMs]:
        return [self.mo.space.rdms(vector, vector) for vector in self.ci]

    @lazy
    def rdms(self) -> RDMs:
        """Averaged over the states."""
        return reduce(add, (float(w) * state for w, state in zip(self.weights, self.state_rdms)))

    @lazy
    def mean_field_fock(self) -> Array:
        """(N, N): h + G of the whole averaged density."""
        return self.mo.core_fock + self.mo.active_field(self.rdms.rdm1)

    @lazy
    def f_pq(self) -> Array:
        """(M, M): the same in the orbitals."""
        return self.mo.orbitals.matrix(self.mean_field_fock)

    @lazy
    def natural(self) -> tuple[Array, Array]:
        """Ascending occupations, and the natural orbitals as columns over the active ones, whatever their irreps."""
        return np.linalg.eigh(self.rdms.rdm1)

    @lazy
    def canonical_core(self) -> tuple[Array, Array]:
        """Ascending energies in the mean field, and their orbitals as columns over the core."""
        return np.linalg.eigh(self.f_pq[self.mo.core, self.mo.core])

    @lazy
    def fock(self) -> Array:
        return self.mo.fock_in(self.mean_field_fock, self.rdms)

    @lazy
    def gradient(self) -> Array:
        return self.joined(self.mo.orbital_gradient(self.fock), 2 * self.weights[:, None] * self.residuals)

    def group_of(self, state: int) -> StateBlock:
        return next(group for group in self.groups if state < group.states.stop)

    def transition_rdms(self, bra: Array, ket: Array) -> RDMs:
        """For two normalized combinations (states,) of the states."""
        if np.count_nonzero(bra) == 1 and np.array_equal(bra, ket):
            return self.state_rdms[np.flatnonzero(bra)[0]]
        return self.mo.space.rdms(bra @ self.ci, ket @ self.ci)

    def rdm_change(self, ci_change: Array) -> RDMs:
        """Σ_I of the first-order change in state I's densities when its vector changes by ci_change[I]."""
        return reduce(add, (2.0 * self.mo.space.rdms(x, c) for x, c in zip(ci_change, self.ci)))

    def external(self, vectors: Array) -> Array:
        """The part of each state's change (states, functions) that is in its group, and orthogonal to all states."""
        result = np.zeros(vectors.shape)
        for group in self.groups:
            own, states = vectors[group.states, group.functions], self.ci[group.states, group.functions]
            np.subtract(own, np.dot(np.dot(own, states.T), states), out=result[group.states, group.functions])
        return result

    def split(self, step: Array) -> tuple[Array, Array]:
        """One vector of all parameters → K (M, o) and the CI changes (states, functions)."""
        count = len(step) - self.ci.size
        return self.mo.generator(step[:count]), self.external(step[count:].reshape(self.ci.shape))

    def joined(self, rotation: Array, ci_change: Array) -> Array:
        return np.concatenate([rotation, self.external(ci_change).ravel()])


def solve_ci(mo: MOBasis, weights: Array, guesses: Array | None, tolerance: float) -> Wavefunction:
    """The lowest states of each group at fixed orbitals. An infinite `tolerance` only mixes the guesses."""
    if not mo.hamiltonian.reactions:
        return _diagonalized(mo, weights, guesses, tolerance)
    # Terms that answer the density follow the states, before the iterations and after them.
    psi = _diagonalized(mo, weights, guesses, tolerance if guesses is None else np.inf)
    if tolerance < np.inf:
        psi = _diagonalized(polarized(mo, psi.rdms.rdm1), weights, guesses, tolerance)
    return _diagonalized(polarized(mo, psi.rdms.rdm1), weights, psi.ci, np.inf)


def _diagonalized(mo: MOBasis, weights: Array, guesses: Array | None, tolerance: float) -> Wavefunction:
    found = []
    for group in blocks_of(mo.space, len(weights)):
        own = None if guesses is None else guesses[group.states, group.functions]
        found.append(lowest_states(mo, group.space, group.count, own, tolerance))
    return Wavefunction(
        mo,
        weights,
        scipy.linalg.block_diag(*(states.vectors for states in found)),
        np.concatenate([states.values for states in found]),
        scipy.linalg.block_diag(*(states.residuals for states in found)),
    )


def lowest_states(mo: MOBasis, space: CISpace, count: int, guesses: Array | None, tolerance: float) -> Eigenpairs:
    """In any one `space` over the frame's active orbitals."""
    if space is mo.space:
        operator, diagonal = mo.operator, mo.ci_diagonal
    else:
        operator, diagonal = space.operator(mo.h_tu, mo.g_tuvw), space.diagonal(mo.h_tu, mo.g_tuvw)

    def solved(start: Array, precision: type, residual_norm: float) -> Eigenpairs:
        return lowest_eigenpairs(
            lambda vector: space.sigma((operator, vector.astype(precision))),
            lambda residual, shift: residual / np.maximum(diagonal + shift, 0.05),
            start,
            count,
            lambda _: residual_norm,
        )

    if guesses is None:
        guesses = _first_guesses(diagonal, count)
        if len(diagonal) > _LARGE:
            guesses = solved(guesses, np.float32, max(tolerance, _ROUGH)).vectors
    return solved(guesses, np.float64, tolerance)


def _first_guesses(diagonal: Array, states: int) -> Array:
    """Random mixtures of the low configurations, so that no hidden symmetry keeps a state out of reach."""
    lowest = np.argsort(diagonal.round(9), kind="stable")[: 8 + 6 * states]
    guesses = np.zeros((min(len(lowest), states + 3), len(diagonal)))
    mixtures = np.random.default_rng(0).standard_normal((len(guesses), len(lowest)))
    guesses[:, lowest] = mixtures * np.maximum(np.exp(10 * (diagonal[lowest[0]] - diagonal[lowest])), 0.02)
    return guesses
