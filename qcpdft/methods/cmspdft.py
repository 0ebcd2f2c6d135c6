"""CMS-PDFT (Bao, Zhou and Truhlar, J. Chem. Theory Comput. 2020, 16, 7444).

Over the intermediate states of `compression.py`, the Hamiltonian's diagonal is replaced by their MC-PDFT energies:

    ⟨I|H|J⟩ = ⟨I|H_CASSCF|J⟩ + Σ_P ⟨I|P⟩ ⟨P|J⟩ (E_P − ⟨P|H_CASSCF|P⟩)
"""

from __future__ import annotations

from functools import cache, reduce
from operator import add

import numpy as np

from qcpdft.gradient.target import Target
from qcpdft.methods.compression import compress, constraint_part
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import eigenstates, functional_part, hamiltonian_part, with_turning


def compressed(problem: Problem) -> tuple[Energies, TargetOf]:
    psi, functional, weight = problem.psi, problem.functional, problem.functional.classical_weight
    compression = compress(psi, problem.journal)
    basis = compression.states
    rdms = [psi.transition_rdms(state, state) for state in basis]
    terms = functional.terms(rdms, [problem.depth] * len(basis))
    shifts = np.array([each.energy for each in terms]) - weight * basis**2 @ psi.energies
    by_state, states = eigenstates(psi, np.diag(psi.energies) + basis.T * shifts @ basis)
    choice = problem.choose(states)
    components, root = choice.states @ basis.T, choice.states[choice.root]  # ⟨I|P⟩
    on_top = float(components[choice.root] ** 2 @ [each.on_top_energy for each in terms])
    energies = Energies(by_state, choice, psi.transition_rdms(root, root), on_top)

    @cache
    def shift(p: int) -> Target:
        casscf_part = hamiltonian_part(psi, basis[p], basis[p], rdms[p])
        return functional_part(psi, functional, basis[p], rdms[p], terms[p]) + -weight * casscf_part

    def target(i: int, j: int) -> Target:
        bra, ket = choice.states[i], choice.states[j]
        diagonal = [float(share) * shift(p) for p, share in enumerate(components[i] * components[j]) if share]
        element = reduce(add, diagonal, hamiltonian_part(psi, bra, ket, psi.transition_rdms(bra, ket)))
        element = with_turning(element, psi, energies, i, j)
        return element + constraint_part(psi, compression, element, problem.journal)

    return energies, target
