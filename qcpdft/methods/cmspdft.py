"""Compressed multistate PDFT (CMS-PDFT; Bao, Zhou and Truhlar, J. Chem. Theory Comput. 2020, 16, 7444).

In the basis of the intermediate states P, the diagonal of the Hamiltonian is replaced by their MC-PDFT energies E_P.
The final states are the eigenvectors of this effective Hamiltonian:

    H_IJ = ⟨I|H|J⟩ + Σ_P ⟨I|P⟩ ⟨P|J⟩ (E_P − ⟨P|H|P⟩)
"""

from functools import cache

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.intermediate_states import constraint_part, intermediate_states
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import eigenstates, functional_part, hamiltonian_part, overlap_term


def cmspdft(problem: Problem) -> tuple[Energies, TargetOf]:
    """Return the CMS-PDFT energies, and a function that builds the target of a gradient or a coupling."""
    psi = problem.psi
    functional = problem.functional
    intermediate = intermediate_states(psi, problem.journal)
    basis = intermediate.states
    rdms = [psi.transition_rdms(state, state) for state in basis]
    terms = functional.evaluate(rdms, [problem.depth] * len(basis))
    corrections = np.array([each.energy for each in terms]) - functional.classical_weight * basis**2 @ psi.energies
    by_state, states = eigenstates(psi, np.diag(psi.energies) + basis.T * corrections @ basis)
    choice = problem.choose(states)
    components = choice.states @ basis.T  # ⟨I|P⟩
    root_rdms = psi.transition_rdms(choice.states[choice.root], choice.states[choice.root])
    energies = Energies(
        by_state=by_state,
        choice=choice,
        rdms=root_rdms,
        on_top=float(components[choice.root] ** 2 @ [each.on_top_energy for each in terms]),
        on_top_rdms=(root_rdms, psi.rdms),  # the intermediate states lie between the root and the state average
    )

    @cache
    def correction(p: int) -> Target:
        """Return the target of E_P − ⟨P|H|P⟩."""
        casscf_part = functional.classical_weight * hamiltonian_part(psi, basis[p], basis[p], rdms[p])
        return functional_part(psi, functional, basis[p], rdms[p], terms[p]) - casscf_part

    def target(i: int, j: int) -> Target:
        bra, ket = choice.states[i], choice.states[j]
        diagonal = (float(share) * correction(p) for p, share in enumerate(components[i] * components[j]) if share)
        h_ij = sum(diagonal, start=hamiltonian_part(psi, bra, ket, psi.transition_rdms(bra, ket)))
        unconstrained = h_ij + overlap_term(psi, energies, i, j)
        return unconstrained + constraint_part(psi, intermediate, unconstrained, problem.journal)

    return energies, target
