"""The energy that is reported, with its derivatives at fixed wave function: the first term of the Lagrangian.

CASSCF, MC-PDFT and L-PDFT, hybrid or not, differ in this file only. Each returns its energies, and a function that
makes the derivatives if they are wanted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.space import Densities
from qcpdft.ontop.energy import DensityFunctional, Terms, occupied_density
from qcpdft.ontop.sweep import Depth
from qcpdft.reference.wavefunction import Wavefunction

# From candidate states (k, states), given as combinations of the CASSCF ones, the number of the root.
ChooseRoot = Callable[[Array], int]


@dataclass(frozen=True)
class Energies:
    by_state: Array  # (states,)
    root: int
    state: Array  # (states,): the root as a combination of the CASSCF states
    densities: Densities  # of the root
    on_top: float | None

    @property
    def total(self) -> float:
        return float(self.by_state[self.root])


@dataclass(frozen=True)
class Target:
    """E = λ ⟨root|H|root⟩ + (1 − λ) (V_nn + h·D) + Σ tr(A J[B]) + E_ot."""

    casscf_weight: float  # λ
    densities: Densities  # of the root
    coulomb: tuple[tuple[Array, Array], ...]  # (A, B), each (o, o)
    fock: Array  # (M, o)
    by_ci: Array  # (states, functions): ∂E/∂c_I
    on_top_gradient: Array | float  # (atoms, 3)


def casscf(psi: Wavefunction, choose: ChooseRoot) -> tuple[Energies, Callable[[], Target]]:
    states = np.eye(len(psi.ci))
    root = choose(states)
    energies = Energies(psi.energies, root, states[root], psi.state_densities[root], None)
    return energies, lambda: _target(psi, energies, 1.0, Terms(), coulomb=())


def pair_density_functional(
    psi: Wavefunction, functional: DensityFunctional, choose: ChooseRoot, depth: Depth
) -> tuple[Energies, Callable[[], Target]]:
    """MC-PDFT: the functional of each state's own densities."""
    states, weight = np.eye(len(psi.ci)), functional.functional.casscf_weight
    root = choose(states)
    terms = [functional.terms(each, depth if k == root else Depth.ENERGY) for k, each in enumerate(psi.state_densities)]
    by_state = weight * psi.energies + [each.energy for each in terms]
    energies = Energies(by_state, root, states[root], psi.state_densities[root], float(terms[root].on_top_energy))
    density = occupied_density(psi.frame.core_count, energies.densities.one)
    return energies, lambda: _target(psi, energies, weight, terms[root], ((0.5 * (1 - weight) * density, density),))


def linearized(
    psi: Wavefunction, functional: DensityFunctional, choose: ChooseRoot, depth: Depth
) -> tuple[Energies, Callable[[], Target]]:
    """L-PDFT: the functional expanded to first order about the averaged densities, and diagonalized."""
    weight = functional.functional.casscf_weight
    centre = functional.terms(psi.densities, Depth.POTENTIALS)
    by_state, vectors = np.linalg.eigh(_model_hamiltonian(psi, centre) + weight * np.diag(psi.energies))
    root = choose(vectors.T)
    densities = psi.densities_of(vectors[:, root])
    value, slope = functional.terms_and_slopes(psi.densities, densities - psi.densities, depth)
    energies = Energies(by_state, root, vectors[:, root], densities, float(value.on_top_energy + slope.on_top_energy))

    def target() -> Target:
        terms = Terms(
            energy=value.energy + slope.energy,
            on_top_energy=value.on_top_energy + slope.on_top_energy,
            fock=value.fock + slope.fock,
            h_tu=value.h_tu,
            g_tuvw=value.g_tuvw,
            on_top_gradient=value.on_top_gradient + slope.on_top_gradient,
        )
        own, mean = (occupied_density(psi.frame.core_count, d.one) for d in (densities, psi.densities))
        result = _target(psi, energies, weight, terms, (((1 - weight) * (own - 0.5 * mean), mean),))
        # Every state moves the centre of the expansion.
        operator = psi.frame.space.operator(slope.h_tu, slope.g_tuvw)
        centre_motion = [2 * w * psi.frame.space.apply((operator, c)) for w, c in zip(psi.weights, psi.ci)]
        return replace(result, by_ci=result.by_ci + centre_motion)

    return energies, target


def _model_hamiltonian(psi: Wavefunction, centre: Terms) -> Array:
    matrix = np.empty((len(psi.ci),) * 2)
    for i, j in combinations_with_replacement(range(len(psi.ci)), 2):
        densities = psi.state_densities[i] if i == j else psi.frame.space.densities(psi.ci[i], psi.ci[j])
        matrix[i, j] = matrix[j, i] = densities.expectation(centre.h_tu, centre.g_tuvw)
    return matrix + (centre.energy - psi.densities.expectation(centre.h_tu, centre.g_tuvw)) * np.eye(len(matrix))


def _target(
    psi: Wavefunction,
    energies: Energies,
    weight: float,
    terms: Terms,
    coulomb: tuple[tuple[Array, Array], ...],
) -> Target:
    """Add `weight` times the CASSCF energy of the root to the functional's terms."""
    frame = psi.frame
    operator = frame.space.operator(terms.h_tu + weight * frame.h_tu, terms.g_tuvw + weight * frame.g_tuvw)
    by_ci = 2 * np.outer(energies.state, frame.space.apply((operator, energies.state @ psi.ci)))
    fock = terms.fock + weight * frame.fock(energies.densities)
    return Target(weight, energies.densities, coulomb, fock, by_ci, terms.on_top_gradient)
