"""A better start along a path: the nearest solution, plus the change that the solutions around it foretell.

As far as the new displacement is a combination of earlier ones, the same combination of their changes is right to
first order.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, Solution
from qcpdft.restart.transfer import placed
from qcpdft.system.rigid import rigid_fit

_ALIKE = 0.3  # an orbital or a state that differs more from the nearest solution's lies on no smooth path with it
_BOLDEST = 0.15  # a prediction that changes one by more might lead to another solution
_SLIGHTEST = 1e-8  # a smaller change is lost in the convergence
_CURVED = 1.0  # per bohr: a difference over a distance d strays from the tangent by about this times d²
_NOISE = 1e-4  # bohr: a smaller displacement tells more of the convergence than of the path


def predicted(nearest: Solution, others: Sequence[Solution], mol: gto.Mole, fixed_frame: bool) -> Solution | None:
    """For the geometry of `mol`, but still on the atoms of `nearest`. An `anchored` molecule gets no rigid fit."""
    others = [each for each in others if each is not nearest and _kind(each) == _kind(nearest)]
    if not others or (states := nearest.states) is None:
        return None
    own, overlap = _arrays(nearest, states), nearest.mol.intor_symmetric("int1e_ovlp")
    here, displacements, differences = nearest.mol.atom_coords(), [], []
    for other in others:
        displacement, rotation = rigid_fit(other.mol.atom_coords(), here, fixed_frame)
        difference = list(map(np.subtract, _arrays(placed(other, nearest.mol, rotation), states), own))
        if _largest(difference, overlap) < _ALIKE:
            displacements.append(displacement.ravel())
            differences.append(difference)
    if not differences:
        return None
    shares = _shares(np.array(displacements), rigid_fit(mol.atom_coords(), here, fixed_frame)[0].ravel())
    change = [np.tensordot(shares, each, 1) for each in zip(*differences)]
    if not _SLIGHTEST < _largest(change, overlap) < _BOLDEST:
        return None
    occupied, ci, *z = map(np.add, own, change)
    multipliers = (z[0], z[1]) if z else nearest.multipliers
    return replace(nearest, occupied=occupied, states=replace(states, ci=ci), multipliers=multipliers)


def _kind(solution: Solution) -> object:
    states = solution.states
    return solution.core_count, solution.origin, states and (states.irreps, states.groups)


def _arrays(solution: Solution, like: CIStates) -> list[Array]:
    """Its orbitals, CI vectors and any multipliers, with the states mixed to match those of `like`."""
    assert solution.states is not None
    mixing, z = like.ci @ solution.states.ci.T, solution.multipliers
    return [solution.occupied, mixing @ solution.states.ci, *((z[0], mixing @ z[1]) if z else ())]


def _largest(change: list[Array], overlap: Array) -> float:
    """The norm of the largest change of an orbital or a state."""
    occupied, ci, *_ = change
    return float(np.sqrt(np.r_[(occupied * (overlap @ occupied)).sum(axis=0), (ci**2).sum(axis=1)].max()))


def _shares(displacements: Array, step: Array) -> Array:
    """Least squares for the `step`, in which each of the `displacements` (k, 3 atoms) also costs its likely error."""
    errors = _CURVED * (displacements**2).sum(axis=1) + _NOISE
    return np.linalg.solve(displacements @ displacements.T + np.diag(errors**2), displacements @ step)
