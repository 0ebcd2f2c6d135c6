"""The Lagrange multipliers: A z = −∂E/∂x, with the CASSCF Hessian A."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.casscf.hessian import Change
from qcpdft.casscf.reference import Reference
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.runtime.journal import Journal
from qcpdft.solvers.linear import LinearSolution

_DEGENERATE = 1e-7  # hartree
_GRID_NOISE = 2e-3  # a quadrature that is not quite isotropic gives a free rotation this much slope


@dataclass(frozen=True)
class Multipliers:
    change: Change  # of the wave function along z
    ci: Array  # (states, functions): the CI part of z
    mixing: RDMs  # transition densities that keep the averaged states eigenvectors


def solve_z_vectors(
    reference: Reference, targets: Sequence[Target], tolerance: float, max_iterations: int, journal: Journal
) -> list[Multipliers]:
    """The previous geometry's multipliers, which are the root's, are tried for the first target."""
    point, psi = reference.point, reference.point.wavefunction
    mixings = [mixing_rdms(psi, target, journal) for target in targets]
    right_sides = [-_slope(psi, target, mixing) for target, mixing in zip(targets, mixings)]
    guesses = [_guess(reference), *[None] * (len(targets) - 1)]
    solutions = point.solve(right_sides, tolerance, max_iterations, guesses)
    for z in solutions:
        _check(z, tolerance, journal)
    return [Multipliers(z.change, psi.split(z.x)[1], mixing) for z, mixing in zip(solutions, mixings)]


def _slope(psi: Wavefunction, target: Target, mixing: RDMs) -> Array:
    return psi.joined(psi.mo.orbital_gradient(target.fock + psi.mo.fock(mixing, overlap=0.0)), target.by_ci)


def _check(z: LinearSolution, tolerance: float, journal: Journal) -> None:
    journal.iterations.update(response=z.products, hessian_products=z.products)
    if not z.residual <= tolerance:
        raise ConvergenceError(
            f"The response (Lagrange multipliers) did not converge: after {z.products} iterations its residual is "
            f"{z.residual:.1e}, above {tolerance:.0e}. Raise 'response_max_iterations' or 'response_convergence'."
        )
    if z.unreachable > _GRID_NOISE:
        journal.warn(
            "reference_not_unique",
            f"The reference is not unique: along a direction that leaves the CASSCF energy flat, the energy has "
            f"a slope of {z.unreachable:.0e}. The gradient ignores that direction. Change the active space.",
        )
    journal.write(f"  Response: {z.products} iterations, residual {z.residual:.1e}")


def mixing_rdms(psi: Wavefunction, target: Target, journal: Journal) -> RDMs:
    """The constraints ⟨I|H|J⟩ = 0 between averaged states have multipliers in closed form."""
    if len(psi.ci) == 1:
        return 0.0 * psi.rdms
    couplings = target.by_ci @ psi.ci.T
    slopes = 0.25 * (couplings - couplings.T)
    gaps = psi.active_energies[:, None] - psi.active_energies
    distinct = np.abs(gaps) > _DEGENERATE
    if np.any(~distinct & (np.abs(slopes) > _GRID_NOISE)):
        journal.warn(
            "degenerate_states",
            "The root is degenerate with another state; the gradient is that of one arbitrary component.",
        )
    return psi.rdm_change(np.divide(slopes, gaps, out=np.zeros_like(gaps), where=distinct) @ psi.ci)


def _guess(reference: Reference) -> Array | None:
    """The previous geometry's multipliers, read in today's orbitals and with today's phases."""
    previous, psi = reference.previous, reference.point.wavefunction
    if previous is None or previous.multipliers is None or previous.states is None:
        return None
    orbital_change, ci_change = previous.multipliers
    mo, overlap = psi.mo, psi.mo.hamiltonian.overlap
    # No residual shows the idle rotations, so they could add up along a path.
    generator = reference.point.operator.level_shift.without_idle(mo.orbitals.coefficients.T @ overlap @ orbital_change)
    return psi.joined(generator[mo.rotations], psi.ci @ previous.states.ci.T @ ci_change)
