"""CASCI: the CI in orbitals that stay as they are."""

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array, norm
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.solver import Convergence
from qcpdft.casscf.wavefunction import Wavefunction, solve_ci


def solve_casci(mo: MOBasis, weights: Array, convergence: Convergence) -> Wavefunction:
    """Return the lowest states of each group. With a reaction field, the CI is repeated until the two agree."""
    guesses = None
    for _ in range(convergence.max_iterations):
        psi = solve_ci(mo, weights, guesses, 0.1 * convergence.tolerance)
        if np.linalg.norm(psi.residuals, axis=1).max() <= convergence.tolerance:
            return psi
        guesses = psi.ci
    raise ConvergenceError(
        f"The CASCI did not converge: its residual norm is {norm(psi.residuals):.1e}, above "
        f"{convergence.tolerance:.0e}. Raise 'max_iterations', or loosen 'convergence'."
    )
