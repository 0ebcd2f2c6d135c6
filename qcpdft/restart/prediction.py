"""The extrapolation of orbitals, CI vectors and Z-vectors from earlier geometries of a path.

As far as the new displacement is a combination of earlier ones, the same combination of their changes is right to
first order.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, Solution
from qcpdft.restart.transfer import placed
from qcpdft.system.rigid import rigid_fit

_ALIKE = 0.3  # an orbital or a state that differs more from the nearest solution's lies on no smooth path with it
_LARGEST_CHANGE = 0.15  # a prediction that changes one by more might lead to another solution
_SMALLEST_CHANGE = 1e-8  # a smaller change is lost in the convergence
_CURVATURE = 1.0  # per bohr: a difference over a distance d departs from the tangent by about this times d²
_NOISE = 1e-4  # bohr: a smaller displacement tells more of the convergence than of the path


def predicted(nearest: Solution, others: Sequence[Solution], mol: gto.Mole, fixed_frame: bool) -> Solution | None:
    """Extrapolate `nearest` to the geometry of `mol`. Return None if the `others` give no useful extrapolation.

    The result is still expressed on the atoms of `nearest`. With `fixed_frame` there is no rigid fit.
    """
    others = [each for each in others if each is not nearest and _kind(each) == _kind(nearest)]
    if not others or (states := nearest.states) is None:
        return None
    own = _arrays(nearest, states)
    overlap = nearest.mol.intor_symmetric("int1e_ovlp")
    here = nearest.mol.atom_coords()
    displacements = []
    differences = []
    for other in others:
        displacement, rotation = rigid_fit(other.mol.atom_coords(), here, fixed_frame)
        difference = list(map(np.subtract, _arrays(placed(other, nearest.mol, rotation), states), own))
        if _largest(difference, overlap) < _ALIKE:
            displacements.append(displacement.ravel())
            differences.append(difference)
    if not differences:
        return None
    coefficients = _coefficients(np.array(displacements), rigid_fit(mol.atom_coords(), here, fixed_frame)[0].ravel())
    change = [np.tensordot(coefficients, each, 1) for each in zip(*differences)]
    if not _SMALLEST_CHANGE < _largest(change, overlap) < _LARGEST_CHANGE:
        return None
    occupied, ci, *z = map(np.add, own, change)
    multipliers = (z[0], z[1]) if z else nearest.multipliers
    return replace(nearest, occupied=occupied, states=replace(states, ci=ci), multipliers=multipliers)


def _kind(solution: Solution) -> object:
    """Return what two solutions must share to be combined."""
    states = solution.states
    return solution.core_count, solution.origin, states and states.space


def _arrays(solution: Solution, like: CIStates) -> list[Array]:
    """Return the orbitals, the CI vectors and any Z-vector, with the states mixed to match those of `like`."""
    assert solution.states is not None
    mixing = like.ci @ solution.states.ci.T
    z = solution.multipliers
    return [solution.occupied, mixing @ solution.states.ci, *((z[0], mixing @ z[1]) if z else ())]


def _largest(change: list[Array], overlap: Array) -> float:
    """Return the norm of the largest change of an orbital or a CI vector."""
    occupied, ci, *_ = change
    return float(np.sqrt(np.r_[(occupied * (overlap @ occupied)).sum(axis=0), (ci**2).sum(axis=1)].max()))


def _coefficients(displacements: Array, step: Array) -> Array:
    """Fit `step` by the `displacements` (k, 3 atoms), in least squares regularized by the likely error of each."""
    errors = _CURVATURE * (displacements**2).sum(axis=1) + _NOISE
    return np.linalg.solve(displacements @ displacements.T + np.diag(errors**2), displacements @ step)
