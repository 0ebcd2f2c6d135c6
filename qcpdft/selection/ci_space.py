"""The CI space that a request asks for, and guesses of its states."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.solution import Solution
from qcpdft.casscf.wavefunction import lowest_states
from qcpdft.ci.csfs import csf_count
from qcpdft.ci.direct_sum import DirectSum, blocks_of
from qcpdft.ci.space import CISpace
from qcpdft.selection.partition import OrbitalPartition
from qcpdft.selection.request import Request, StateGroup
from qcpdft.terms.hamiltonian import Hamiltonian


def first_mo_basis(
    hamiltonian: Hamiltonian, partition: OrbitalPartition, request: Request, state_irrep: int | None
) -> MOBasis:
    """`state_irrep` is that of the start. It serves where the request has neither an irrep nor groups."""
    electrons, irreps = hamiltonian.mol.nelectron - 2 * len(partition.core), partition.active.irreps
    groups = request.all_groups
    for group in groups:
        _check_spin(group, electrons, len(irreps))
    alpha, beta = groups[0].spins(electrons)
    if state_irrep is None:  # the open shells follow the closed ones
        state_irrep = int(np.bitwise_xor.reduce(irreps[beta:alpha]))
    space = CISpace(tuple(irreps.tolist()), (alpha, beta), state_irrep, hamiltonian.workers)
    mo = MOBasis(hamiltonian, partition.core + partition.active + partition.virtual, len(partition.core), space)
    spaces = tuple(_space_of(group, mo, None if request.groups else state_irrep) for group in groups)
    if len({(each.electrons, each.state_irrep) for each in spaces}) < len(spaces):
        raise InputError("Two of the 'state_groups' have the same multiplicity and irrep. Make them one group.")
    if len(spaces) == 1:
        return replace(mo, space=spaces[0])
    return replace(mo, space=cast(CISpace, DirectSum(spaces, tuple(group.states for group in groups))))


def ci_guesses(previous: Solution | None, space: CISpace) -> Array | None:
    states = previous.states if previous else None
    if states is None or states.irreps != space.irreps:
        return None
    labels = [(each.space.electrons, each.space.state_irrep, each.count) for each in blocks_of(space, len(states.ci))]
    return states.ci if labels == list(states.groups) else None


def with_irreps_of(request: Request, previous: Solution | None) -> Request:
    """Groups that are followed keep their irreps, under the names that those have in today's point group."""
    if request.groups is None or previous is None or previous.states is None or previous.symmetry is None:
        return request
    names = [previous.symmetry.group.irreps[label.irrep] for label in previous.states.groups]
    return replace(request, groups=tuple(replace(group, irrep=name) for group, name in zip(request.groups, names)))


def _check_spin(group: StateGroup, electrons: int, orbitals: int) -> None:
    if group.unpaired > electrons or not csf_count(orbitals, *group.spins(electrons)):
        raise InputError(
            f"{electrons} electrons in {orbitals} active orbitals form no state of multiplicity {group.unpaired + 1}. "
            "Enlarge the active space."
        )


def _space_of(group: StateGroup, mo: MOBasis, default_irrep: int | None) -> CISpace:
    point_group, electrons = mo.hamiltonian.symmetry.group, sum(mo.space.electrons)
    space = replace(mo.space, electrons=group.spins(electrons))
    irrep = default_irrep if group.irrep is None else point_group.irrep_number(group.irrep)
    space = replace(space, state_irrep=_lowest_irrep(space, mo) if irrep is None else irrep)
    if len(space.functions) < group.states:
        raise InputError(
            f"{electrons} electrons in these {len(space.irreps)} active orbitals form {len(space.functions)} states "
            f"of multiplicity {group.unpaired + 1} and irrep {point_group.irreps[space.state_irrep]}, but "
            f"{group.states} are wanted. Enlarge the active space, or ask for fewer states or another irrep."
        )
    return space


def _lowest_irrep(space: CISpace, mo: MOBasis) -> int:
    """That of the lowest state with the spin of `space`, in the starting orbitals."""
    spaces = [replace(space, state_irrep=irrep) for irrep in range(len(mo.hamiltonian.symmetry.group.irreps))]
    if len(spaces) == 1:
        return 0
    lowest = [lowest_states(mo, each, 1, None, 1e-4).values[0] if len(each.functions) else np.inf for each in spaces]
    return int(np.argmin(np.round(lowest, 6)))
