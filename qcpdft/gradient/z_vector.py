"""The Z-vector (coupled-perturbed MCSCF) equations for the Lagrange multipliers.

    A z = −∂E/∂x

A is the Hessian of the SA-CASSCF energy in the orbital rotations and CI coefficients x, and E is the target.
Rotations among the averaged states are not part of x. Their constraints ⟨I|H|J⟩ = 0 have multipliers in closed form,

    z_IJ = ¼ (c_J·∂E/∂c_I − c_I·∂E/∂c_J) / (E_I − E_J)

which enter the right-hand side through their transition RDMs. So do the multipliers of states of zero weight.
"""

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
from qcpdft.gradient.unweighted import unweighted_response
from qcpdft.runtime.journal import Journal
from qcpdft.solvers.linear import LinearSolution

_DEGENERATE = 1e-7  # hartree
_GRID_NOISE = 2e-3  # a quadrature that is not quite isotropic gives a free rotation this much slope


@dataclass(frozen=True)
class Multipliers:
    """The Lagrange multipliers of one target."""

    change: Change  # the first-order change of the orbitals, RDMs and generalized Fock matrix along z
    ci: Array  # (states, CSFs): the CI part of z
    mixing: RDMs  # the transition RDMs between the averaged states, weighted by z_IJ, and `unweighted_response`


def solve_z_vectors(
    reference: Reference, targets: Sequence[Target], tolerance: float, max_iterations: int, journal: Journal
) -> list[Multipliers]:
    """Solve the Z-vector equations of all `targets` together, or raise a `ConvergenceError`.

    The first target starts from the root's multipliers at the previous geometry, if there are any.
    """
    psi = reference.point.wavefunction
    mixings = [
        mixing_rdms(psi, target, journal) + unweighted_response(psi, target, tolerance, max_iterations)
        for target in targets
    ]
    right_sides = [-_gradient(psi, target, mixing) for target, mixing in zip(targets, mixings)]
    guesses = [_previous_z_vector(reference), *[None] * (len(targets) - 1)]
    solutions = reference.point.solve(right_sides, tolerance, max_iterations, guesses)
    for z in solutions:
        _check_convergence(z, tolerance, journal)
    return [Multipliers(z.change, psi.split(z.x)[1], mixing) for z, mixing in zip(solutions, mixings)]


def mixing_rdms(psi: Wavefunction, target: Target, journal: Journal) -> RDMs:
    """Return 2 Σ_IJ z_IJ ρ_IJ, the transition RDMs between the averaged states weighted by their multipliers."""
    if len(psi.ci) == 1:
        return 0.0 * psi.rdms
    projections = target.ci_gradient @ psi.ci.T
    slopes = 0.25 * (projections - projections.T)
    gaps = psi.active_energies[:, None] - psi.active_energies
    distinct = np.abs(gaps) > _DEGENERATE
    if np.any(~distinct & (np.abs(slopes) > _GRID_NOISE)):
        journal.warn(
            "degenerate_states",
            "The root is degenerate with another state; the gradient is that of one arbitrary component.",
        )
    return psi.rdm_change(np.divide(slopes, gaps, out=np.zeros_like(gaps), where=distinct) @ psi.ci)


def _gradient(psi: Wavefunction, target: Target, mixing: RDMs) -> Array:
    """Return ∂E/∂x as one vector: the orbital gradient, followed by the CI gradient."""
    return psi.joined(psi.mo.orbital_gradient(target.fock + psi.mo.fock(mixing, overlap=0.0)), target.ci_gradient)


def _check_convergence(z: LinearSolution, tolerance: float, journal: Journal) -> None:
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


def _previous_z_vector(reference: Reference) -> Array | None:
    """Express the previous geometry's Z-vector in the present orbitals and with the present phases of the states."""
    previous = reference.previous
    if previous is None or previous.multipliers is None or previous.states is None:
        return None
    orbital_part, ci_part = previous.multipliers
    psi = reference.point.wavefunction
    rotation = psi.mo.orbitals.coefficients.T @ psi.mo.hamiltonian.overlap @ orbital_part
    # Redundant rotations do not show in the residual, so they could accumulate along a path.
    rotation = reference.point.operator.level_shift.without_redundant(rotation)
    return psi.joined(rotation[psi.mo.rotations], psi.ci @ previous.states.ci.T @ ci_part)
