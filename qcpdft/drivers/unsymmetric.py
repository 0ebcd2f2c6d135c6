"""A solution and its request in C1, for displacements that break their symmetry."""

from dataclasses import replace

import scipy.linalg

from qcpdft.algebra import Array
from qcpdft.casscf.solution import CIStates, Solution
from qcpdft.ci.direct_sum import DirectSum
from qcpdft.selection.request import Request, StateGroup
from qcpdft.system.symmetry import no_symmetry


def without_symmetry(request: Request, solution: Solution, energies: Array) -> tuple[Request, Solution]:
    """Merge the groups of states that differ only in their irrep, and order their states by `energies` (states,)."""
    states = solution.states
    assert states is not None
    lowered = replace(solution, symmetry=no_symmetry(solution.mol))
    request = replace(request, active_electrons=solution.active_electrons, active_orbitals=solution.active_count)
    request = replace(request, state_irrep=None, root=states.root)
    if solution.symmetry is None or len(solution.symmetry.images) == 1:
        return request, lowered

    old = list(states)
    spaces = tuple(dict.fromkeys(states.space.relabelled([0] * 8).spaces))  # one for each spin
    by_energy = energies.argsort(kind="stable").tolist()
    members = [[k for k in by_energy if old[k][0].electrons == space.electrons] for space in spaces]
    blocks = [[old[k][0].converted(old[k][1], space) for k in own] for space, own in zip(spaces, members)]
    order = [k for own in members for k in own]
    root = order.index(states.root)
    groups = tuple(StateGroup(s.electrons[0] - s.electrons[1], len(own), None) for s, own in zip(spaces, members))
    weights = tuple(request.weights[k] for k in order)
    merged = CIStates(DirectSum(spaces, tuple(map(len, members))), scipy.linalg.block_diag(*blocks), root)
    request = replace(request, groups=request.groups and groups, root=root, weights=weights)
    return request, replace(lowered, states=merged, multipliers=None)
