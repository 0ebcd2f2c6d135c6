"""A converged reference in portable form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import scipy.linalg
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.casscf.leading_determinants import LeadingDeterminants
from qcpdft.ci.csfs import csf_basis
from qcpdft.ci.direct_sum import end_to_end
from qcpdft.system.symmetry import Symmetry
from qcpdft.warning_kinds import ResultWarning


class GroupLabel(NamedTuple):
    electrons: tuple[int, int]  # α, β
    irrep: int
    states: int


@dataclass(frozen=True)
class CIStates:
    """The part of a solution that holds only while its active orbitals keep their order and irreps."""

    irreps: tuple[int, ...]
    groups: tuple[GroupLabel, ...]
    ci: Array  # (states, functions): the method's final states, with the signs that the next geometry must keep
    root: int  # the one whose energy was asked for

    @property
    def state_irrep(self) -> int:
        """Of the first group."""
        return self.groups[0].irrep


@dataclass(frozen=True)
class Origin:
    """The symmetry within which a solution was minimized. Without it, the solution may be a saddle point."""

    point_group: str
    state_irrep: str | None
    subgroup: bool = False  # the geometry has since lost some of that symmetry
    symmetry_constrained: bool = (
        False  # it was kept symmetric in the whole point group, and is no minimum within `point_group`
    )


@dataclass(frozen=True)
class Solution:
    mol: gto.Mole
    occupied: Array  # (N, o)
    core_count: int
    origin: Origin
    symmetry: Symmetry | None = None
    states: CIStates | None = None
    multipliers: tuple[Array, Array] | None = None  # Ċ (N, o) and the CI part (states, functions)
    open_shells: tuple[int, ...] | None = None  # in place of `states`: active orbitals whose irreps make the state's
    state_irreps: tuple[tuple[int, int], ...] = ()  # in place of `states`: each group's 2S, and irrep in `symmetry`
    leading_determinants: LeadingDeterminants | None = None  # in place of `states`: enough of them to tell their signs
    selection_warnings: tuple[ResultWarning, ...] = ()  # about the active space, from where it was first chosen

    @property
    def active_electrons(self) -> int:
        return self.mol.nelectron - 2 * self.core_count

    @property
    def active_count(self) -> int:
        return self.occupied.shape[1] - self.core_count

    @property
    def nbytes(self) -> int:
        arrays = [self.occupied, *(self.multipliers or ())]
        arrays += [self.states.ci] if self.states else []
        return sum(array.nbytes for array in arrays)


def in_subgroup(solution: Solution, subgroup: Symmetry, irreps: Array) -> Solution:
    """The same states over the spin functions of a subgroup, in which irrep k has become irreps[k]."""
    states = solution.states
    assert states is not None
    labels = tuple(irreps[list(states.irreps)].tolist())
    groups = tuple(group._replace(irrep=int(irreps[group.irrep])) for group in states.groups)
    if (labels, groups) == (states.irreps, states.groups):
        return replace(solution, symmetry=subgroup)
    if len({(group.electrons, group.irrep) for group in groups}) < len(groups):
        raise InputError(
            f"This geometry has only {subgroup.group.name} symmetry, in which two of the 'state_groups' become one. "
            "Keep the geometry symmetric, or leave out 'symmetry' and give one group for each multiplicity."
        )
    old = [csf_basis(states.irreps, group.electrons, group.irrep) for group in states.groups]
    new = [csf_basis(labels, group.electrons, group.irrep) for group in groups]
    places = zip(end_to_end([group.states for group in groups]), end_to_end([len(each) for each in old]))
    blocks = [
        [after.from_determinants(before.to_determinants(vector)) for vector in states.ci[place]]
        for before, after, place in zip(old, new, places)
    ]
    lowered = CIStates(labels, groups, scipy.linalg.block_diag(*blocks), states.root)
    return replace(solution, symmetry=subgroup, states=lowered, multipliers=None)
