"""CASSCF: the reference alone."""

from __future__ import annotations

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import hamiltonian_part, with_turning


def casscf(problem: Problem) -> tuple[Energies, TargetOf]:
    psi = problem.psi
    choice = problem.choose(np.eye(len(psi.ci)))
    energies = Energies(psi.energies, choice, psi.state_rdms[choice.root], None)

    def target(i: int, j: int) -> Target:
        bra, ket = choice.states[i], choice.states[j]
        return with_turning(hamiltonian_part(psi, bra, ket, psi.transition_rdms(bra, ket)), psi, energies, i, j)

    return energies, target
