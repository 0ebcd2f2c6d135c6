"""A converged CASSCF, and where it came from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, GroupLabel, Origin, Solution
from qcpdft.casscf.solver import CASSCFPoint
from qcpdft.warning_kinds import ResultWarning

Source = Literal["selection", "followed", "given", "displaced"]

CHANGED_CHARACTER = 0.7  # an overlap below this: some active orbital is more new than old


@dataclass(frozen=True)
class Reference:
    point: CASSCFPoint
    source: Source
    active_overlap: float
    previous: Solution | None  # carried to this geometry, if its CI vectors still apply
    origin: Origin
    selection_warnings: tuple[ResultWarning, ...] = ()  # later geometries inherit them


def as_solution(reference: Reference, final_states: Array, root: int) -> Solution:
    """`final_states` (states, states) are combinations of the CASSCF ones."""
    psi, mo = reference.point.wavefunction, reference.point.wavefunction.mo
    groups = tuple(GroupLabel(group.space.electrons, group.space.state_irrep, group.count) for group in psi.groups)
    states = CIStates(mo.space.irreps, groups, final_states @ psi.ci, root)
    mol, symmetry = mo.hamiltonian.mol, mo.hamiltonian.symmetry
    solution = Solution(mol, mo.c_occupied.copy(), mo.core_count, reference.origin, symmetry, states)
    return replace(solution, selection_warnings=reference.selection_warnings)
