"""A solution and its request without their symmetry, for displacements that break it."""

from __future__ import annotations

from dataclasses import replace

import scipy.linalg

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, GroupLabel, Solution
from qcpdft.ci.csfs import csf_basis
from qcpdft.ci.direct_sum import end_to_end
from qcpdft.selection.request import Request, StateGroup
from qcpdft.system.symmetry import no_symmetry


def without_symmetry(request: Request, solution: Solution, energies: Array) -> tuple[Request, Solution]:
    """Groups of states that differ only in their irrep become one, and its states count by their `energies`."""
    states = solution.states
    assert states is not None
    lowered = replace(solution, symmetry=no_symmetry(solution.mol))
    request = replace(
        request,
        active_electrons=solution.active_electrons,
        active_orbitals=solution.active_count,
        state_irrep=None,
        root=states.root,
    )
    if solution.symmetry is None or len(solution.symmetry.images) == 1:
        return request, lowered
    irreps = (0,) * len(states.irreps)
    functions = [csf_basis(states.irreps, group.electrons, group.irrep) for group in states.groups]
    rows, columns = end_to_end([group.states for group in states.groups]), end_to_end([len(f) for f in functions])
    vectors: dict[tuple[int, int], dict[int, Array]] = {}  # by spin, then by the state's old number
    for group, before, numbers, place in zip(states.groups, functions, rows, columns):
        after = csf_basis(irreps, group.electrons, 0)
        for number in range(numbers.start, numbers.stop):
            vector = after.from_determinants(before.to_determinants(states.ci[number, place]))
            vectors.setdefault(group.electrons, {})[number] = vector
    vectors = {spins: {k: group[k] for k in sorted(group, key=energies.item)} for spins, group in vectors.items()}
    order = [number for group in vectors.values() for number in group]
    labels = tuple(GroupLabel(spins, 0, len(group)) for spins, group in vectors.items())
    ci = scipy.linalg.block_diag(*(list(group.values()) for group in vectors.values()))
    groups = tuple(StateGroup(label.electrons[0] - label.electrons[1], label.states, None) for label in labels)
    root, weights = order.index(states.root), tuple(request.weights[number] for number in order)
    request = replace(request, groups=request.groups and groups, root=root, weights=weights)
    return request, replace(lowered, states=CIStates(irreps, labels, ci, root), multipliers=None)
