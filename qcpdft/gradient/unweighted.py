"""The Lagrange multipliers of the states that have zero weight.

Such a state follows the orbitals and does not act back on them. So its multiplier z_I, which is orthogonal to all the
states, has an equation of its own, and is known before the Z-vector equations are solved:

    2 (H − E_I) z_I = −∂E/∂c_I
"""

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.solvers.linear import conjugate_gradients

_LEAST_GAP = 0.05  # hartree, in the preconditioner


def unweighted_response(psi: Wavefunction, target: Target, tolerance: float, max_iterations: int) -> RDMs:
    """Return 2 Σ_I ρ(z_I, c_I), the transition RDMs between each state of zero weight and its multiplier."""
    if psi.weights.all():
        return 0.0 * psi.rdms
    slopes = psi.external(target.ci_gradient)
    multipliers = np.zeros(psi.ci.shape)
    for state in np.flatnonzero((psi.weights == 0) & (np.linalg.norm(slopes, axis=1) > tolerance)).tolist():
        multipliers[state] = _multiplier(psi, state, slopes[state], tolerance, max_iterations)
    return psi.rdm_change(multipliers)


def _multiplier(psi: Wavefunction, state: int, slope: Array, tolerance: float, max_iterations: int) -> Array:
    """Solve for z_I (size,), given the part `slope` of ∂E/∂c_I that is orthogonal to all the states."""
    mo = psi.mo
    energy = psi.active_energies[state]
    diagonal = 2 * np.maximum(mo.ci_diagonal - energy, _LEAST_GAP)

    def outside(vector: Array) -> Array:
        return vector - psi.ci @ vector @ psi.ci

    def product(z: Array) -> Array:
        return outside(2 * (mo.space.sigma((mo.operator, z)) - energy * z))

    z = conjugate_gradients(
        product, lambda residual, _: outside(residual / diagonal), -slope, tolerance, max_iterations
    )
    if not z.residual <= tolerance:
        raise ConvergenceError(
            f"The response of state {state}, which has zero weight, did not converge: its residual is "
            f"{z.residual:.1e}. Raise 'response_max_iterations', or ask for one more state."
        )
    return z.x
