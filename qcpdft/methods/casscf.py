"""CASSCF and SA-CASSCF, whose final states are those of the reference.

H_IJ = ⟨I|H|J⟩ = δ_IJ E_core + h·γ^IJ + ½ g·d^IJ
"""

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import hamiltonian_part, overlap_term


def casscf(problem: Problem) -> tuple[Energies, TargetOf]:
    """Return the CASSCF energies, and a function that builds the target of a gradient or a coupling."""
    psi = problem.psi
    choice = problem.choose(np.eye(len(psi.ci)))
    energies = Energies(psi.energies, choice, rdms=psi.state_rdms[choice.root], on_top=None, on_top_rdms=())

    def target(i: int, j: int) -> Target:
        bra, ket = choice.states[i], choice.states[j]
        return hamiltonian_part(psi, bra, ket, psi.transition_rdms(bra, ket)) + overlap_term(psi, energies, i, j)

    return energies, target
