"""A CASSCF wave function, its energy, and the gradient of that energy.

Orbitals change as C exp(K) with an antisymmetric K. For any energy E(C), the generalized Fock matrix is
F = ½ Cᵀ ∂E/∂C, and the gradient is 2 (F − Fᵀ). Only the o occupied columns of F are not zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.space import CISpace, Densities, Operator
from qcpdft.integrals.hamiltonian import Hamiltonian
from qcpdft.integrals.interface import OrbitalIntegrals
from qcpdft.lazy import lazy
from qcpdft.solvers.davidson import lowest_eigenpairs
from qcpdft.system.orbitals import Orbitals


@dataclass(frozen=True)
class Frame:
    """The Hamiltonian as seen from one set of orbitals: core, then active, then virtual."""

    hamiltonian: Hamiltonian
    orbitals: Orbitals
    core_count: int
    space: CISpace

    @property
    def core(self) -> slice:
        return slice(0, self.core_count)

    @property
    def active(self) -> slice:
        return slice(self.core_count, self.occupied_count)

    @property
    def occupied_count(self) -> int:
        return self.core_count + len(self.space.irreps)

    @property
    def c_core(self) -> Array:
        return self.orbitals.coefficients[:, self.core]

    @property
    def c_active(self) -> Array:
        return self.orbitals.coefficients[:, self.active]

    @property
    def c_occupied(self) -> Array:
        return self.orbitals.coefficients[:, : self.occupied_count]

    @lazy
    def integrals(self) -> OrbitalIntegrals:
        return self.hamiltonian.integrals.transform(self.c_core, self.c_active)

    @lazy
    def core_fock(self) -> Array:
        """(N, N)."""
        return self.hamiltonian.h + self.integrals.core_field

    @lazy
    def core_energy(self) -> float:
        electronic = np.vdot((self.hamiltonian.h + self.core_fock) @ self.c_core, self.c_core)
        return self.hamiltonian.nuclear_repulsion + float(electronic)

    @lazy
    def h_tu(self) -> Array:
        return self.c_active.T @ self.core_fock @ self.c_active

    @lazy
    def g_mtuv(self) -> Array:
        nao, n = self.c_active.shape
        return (self.c_active.T @ self.integrals.g_mntu.reshape(nao, nao, n * n)).reshape(nao, n, n, n)

    @lazy
    def g_tuvw(self) -> Array:
        return np.tensordot(self.c_active.T, self.g_mtuv, 1)

    @lazy
    def operator(self) -> Operator:
        return self.space.operator(self.h_tu, self.g_tuvw)

    @lazy
    def ci_diagonal(self) -> Array:
        return self.space.diagonal(self.h_tu, self.g_tuvw)

    @lazy
    def rotations(self) -> Array:
        """(M, o), boolean: the elements K_pq, p > q, that change the wave function and keep its symmetry."""
        irreps, o = self.orbitals.irreps, self.occupied_count
        full = sum(self.space.electrons) == 2 * len(self.space.irreps)
        kind = (np.arange(len(irreps)) >= (o if full else self.core_count)).astype(int)
        kind[o:] = 2
        return (kind[:, None] > kind[:o]) & (irreps[:, None] == irreps[:o])

    def generator(self, rotation: Array) -> Array:
        """K, (M, M), from its free elements."""
        lower = np.zeros((len(self.orbitals),) * 2)
        lower[:, : self.occupied_count][self.rotations] = rotation
        return lower - lower.T

    def orbital_gradient(self, fock: Array) -> Array:
        """The free elements of 2 (F − Fᵀ), for F of shape (M, o) or (M, M)."""
        o = self.occupied_count
        difference = fock[:, :o].copy()
        difference[: fock.shape[1]] -= fock[:o].T
        return 2 * difference[self.rotations]

    def active_field(self, one_body: Array) -> Array:
        """G of an active density, (N, N)."""
        exchange = np.einsum("mtnu,tu->mn", self.integrals.g_mtnu, one_body)
        return np.tensordot(self.integrals.g_mntu, one_body, 2) - 0.5 * exchange

    def fock(self, densities: Densities, overlap: float = 1.0) -> Array:
        """(M, o): F of ⟨bra|H|ket⟩, given their active densities and their overlap."""
        core = 2 * (overlap * self.core_fock + self.active_field(densities.one)) @ self.c_core
        return self.orbitals.coefficients.T @ np.hstack([core, self.active_columns(densities)])

    def active_columns(self, densities: Densities) -> Array:
        """(N, n): ½ ∂E/∂C for the active orbitals."""
        two_body = np.tensordot(self.g_mtuv, densities.two, ((1, 2, 3), (1, 2, 3)))
        return self.core_fock @ self.c_active @ densities.one + two_body


@dataclass(frozen=True)
class Wavefunction:
    """Orthonormal states that diagonalize H among themselves, in order of energy."""

    frame: Frame
    weights: Array  # (states,)
    ci: Array  # (states, functions)
    active_energies: Array  # (states,), without the core
    residuals: Array  # (states, functions): (H − E) c

    @property
    def energies(self) -> Array:
        return self.frame.core_energy + self.active_energies

    @lazy
    def state_densities(self) -> list[Densities]:
        return [self.frame.space.densities(vector, vector) for vector in self.ci]

    @lazy
    def densities(self) -> Densities:
        """Averaged over the states."""
        return reduce(add, (float(w) * state for w, state in zip(self.weights, self.state_densities)))

    @lazy
    def mean_field_fock(self) -> Array:
        """(N, N): h + G of the whole averaged density."""
        return self.frame.core_fock + self.frame.active_field(self.densities.one)

    @lazy
    def fock(self) -> Array:
        return self.frame.fock(self.densities)

    @lazy
    def gradient(self) -> Array:
        return self.joined(self.frame.orbital_gradient(self.fock), 2 * self.weights[:, None] * self.residuals)

    def densities_of(self, state: Array) -> Densities:
        """Of a combination (states,) of the states."""
        if np.count_nonzero(state) == 1:
            return self.state_densities[np.flatnonzero(state)[0]]
        return self.frame.space.densities(state @ self.ci, state @ self.ci)

    def density_change(self, ci_change: Array) -> Densities:
        """Σ_I of the first-order change in state I's densities when its vector changes by ci_change[I]."""
        return reduce(add, (2.0 * self.frame.space.densities(x, c) for x, c in zip(ci_change, self.ci)))

    def external(self, vectors: Array) -> Array:
        """The part of CI vectors that is orthogonal to all the states."""
        return vectors - (vectors @ self.ci.T) @ self.ci

    def split(self, step: Array) -> tuple[Array, Array]:
        """One vector of all parameters → K (M, M) and the CI changes (states, functions)."""
        count = len(step) - self.ci.size
        return self.frame.generator(step[:count]), self.external(step[count:].reshape(self.ci.shape))

    def joined(self, rotation: Array, ci_change: Array) -> Array:
        return np.concatenate([rotation, self.external(ci_change).ravel()])


def solve_ci(frame: Frame, weights: Array, guesses: Array | None, tolerance: float) -> Wavefunction:
    """The lowest states at fixed orbitals. An infinite `tolerance` only mixes the guesses."""
    diagonal = frame.ci_diagonal
    states = lowest_eigenpairs(
        lambda vector: frame.space.apply((frame.operator, vector)),
        lambda residual, shift: residual / np.maximum(diagonal + shift, 0.05),
        _first_guesses(diagonal, len(weights)) if guesses is None else guesses,
        len(weights),
        lambda _: tolerance,
    )
    return Wavefunction(frame, weights, states.vectors, states.values, states.residuals)


def _first_guesses(diagonal: Array, states: int) -> Array:
    """Random mixtures of the low configurations, so that no hidden symmetry keeps a state out of reach."""
    lowest = np.argsort(diagonal.round(9), kind="stable")[: 8 + 6 * states]
    guesses = np.zeros((min(len(lowest), states + 3), len(diagonal)))
    mixtures = np.random.default_rng(0).standard_normal((len(guesses), len(lowest)))
    guesses[:, lowest] = mixtures * np.maximum(np.exp(10 * (diagonal[lowest[0]] - diagonal[lowest])), 0.02)
    return guesses
