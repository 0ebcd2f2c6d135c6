"""Multiconfiguration pair-density functional theory (MC-PDFT), with the gradient of Sand et al. (2018).

The functional is evaluated on each CASSCF state's own RDMs. λ is zero unless the functional is a hybrid.

    E_I = λ ⟨I|H|I⟩ + (1 − λ) (V_nn + h·D_I + ½ J[D_I]·D_I) + E_ot[ρ_I, Π_I]
"""

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import functional_part, hamiltonian_part
from qcpdft.ontop.sweep import DerivativeLevel


def mcpdft(problem: Problem) -> tuple[Energies, TargetOf]:
    """Return the MC-PDFT energies, and a function that builds the target of a state's gradient."""
    psi = problem.psi
    functional = problem.functional
    choice = problem.choose(np.eye(len(psi.ci)))
    depths = [problem.depth if (k, k) in choice.elements else DerivativeLevel.ENERGY for k in range(len(psi.ci))]
    terms = functional.evaluate(psi.state_rdms, depths)
    energies = Energies(
        by_state=functional.casscf_weight * psi.energies + [each.energy for each in terms],
        choice=choice,
        rdms=psi.state_rdms[choice.root],
        on_top=terms[choice.root].on_top_energy,
        on_top_rdms=(psi.state_rdms[choice.root],),
    )

    def target(i: int, _: int) -> Target:
        casscf_part = functional.casscf_weight * hamiltonian_part(
            psi, choice.states[i], choice.states[i], psi.state_rdms[i]
        )
        return casscf_part + functional_part(psi, functional, choice.states[i], psi.state_rdms[i], terms[i])

    return energies, target
