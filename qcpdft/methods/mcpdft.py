"""MC-PDFT: the functional of each state's own densities."""

from __future__ import annotations

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import functional_part, hamiltonian_part
from qcpdft.ontop.sweep import Depth


def pair_density_functional(problem: Problem) -> tuple[Energies, TargetOf]:
    psi, functional, weight = problem.psi, problem.functional, problem.functional.casscf_weight
    choice = problem.choose(np.eye(len(psi.ci)))
    depths = [problem.depth if (k, k) in choice.elements else Depth.ENERGY for k in range(len(psi.ci))]
    terms = functional.terms(psi.state_rdms, depths)
    by_state = weight * psi.energies + [each.energy for each in terms]

    def target(i: int, _: int) -> Target:
        state, rdms = choice.states[i], psi.state_rdms[i]
        casscf_part = hamiltonian_part(psi, state, state, rdms)
        return weight * casscf_part + functional_part(psi, functional, state, rdms, terms[i])

    return Energies(by_state, choice, psi.state_rdms[choice.root], terms[choice.root].on_top_energy), target
