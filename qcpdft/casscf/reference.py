"""The reference is the converged SA-CASSCF wave function, together with a record of how it was started."""

from dataclasses import dataclass, replace
from typing import Literal

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, Origin, Solution
from qcpdft.casscf.solver import CASSCFPoint
from qcpdft.warning_kinds import ResultWarning

Source = Literal["selection", "followed", "given", "displaced"]

CHANGED_CHARACTER = 0.7  # below this overlap, an active orbital or a state is more new than old


@dataclass(frozen=True)
class Reference:
    """A converged SA-CASSCF, with what root following and the next geometry need to know of its start."""

    point: CASSCFPoint
    source: Source
    active_overlap: float  # the smallest singular value between the starting and the converged active orbitals
    previous: Solution | None  # the earlier solution, transferred to this geometry, if its CI vectors still apply
    origin: Origin
    selection_warnings: tuple[ResultWarning, ...] = ()  # later geometries inherit them


def as_solution(reference: Reference, final_states: Array, root: int) -> Solution:
    """`final_states` (states, states) are combinations of the CASSCF ones."""
    psi, mo = reference.point.wavefunction, reference.point.wavefunction.mo
    states = CIStates(mo.space.relabelled(), final_states @ psi.ci, root)
    mol, symmetry = mo.hamiltonian.mol, mo.hamiltonian.symmetry
    solution = Solution(mol, mo.c_occupied.copy(), mo.core_count, reference.origin, symmetry, states)
    return replace(solution, selection_warnings=reference.selection_warnings)
