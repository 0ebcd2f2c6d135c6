"""L-PDFT (Hennefarth, Hermes, Truhlar and Gagliardi 2023): the functional to first order about the averaged densities.

⟨I|H|J⟩ = λ ⟨I|H_CASSCF|J⟩ + δ_IJ E[ρ̄] + E′[ρ̄]·(ρ_IJ − δ_IJ ρ̄), diagonalized among the averaged states.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import occupied_density
from qcpdft.gradient.target import Target
from qcpdft.methods.density_functional import Terms
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.parts import eigenstates, hamiltonian_part, operator_by_ci, with_turning
from qcpdft.ontop.expansion import Expansion
from qcpdft.ontop.sweep import Depth


def linearized(problem: Problem) -> tuple[Energies, TargetOf]:
    psi, functional, weight = problem.psi, problem.functional, problem.functional.classical_weight
    [centre] = functional.terms([psi.rdms], [Depth.POTENTIALS])
    by_state, states = eigenstates(psi, _linear_part(psi, centre) + functional.casscf_weight * np.diag(psi.energies))
    choice = problem.choose(states)
    rdms = {(i, j): psi.transition_rdms(choice.states[i], choice.states[j]) for i, j in choice.elements}
    overlaps = [float(i == j) for i, j in rdms]
    directions = [each - overlap * psi.rdms for each, overlap in zip(rdms.values(), overlaps)]
    on_top = centre.on_top_energy + functional.on_top_slope(psi.rdms, centre, directions[0])
    energies = Energies(by_state, choice, rdms[choice.root, choice.root], on_top)
    expansion = Expansion(psi.rdms, directions, overlaps, problem.depth)
    expanded = {} if problem.depth == Depth.ENERGY else dict(zip(rdms, functional.expanded(expansion, centre)))

    def target(i: int, j: int) -> Target:
        bra, ket, overlap, terms = choice.states[i], choice.states[j], float(i == j), expanded[i, j]
        # Every state moves the centre of the expansion, and so the direction too.
        by_centre = _by_average(psi, terms.h_tu - overlap * centre.h_tu, terms.g_tuvw - overlap * centre.g_tuvw)
        own = occupied_density(psi.mo.core_count, rdms[i, j].rdm1, overlap)
        mean = occupied_density(psi.mo.core_count, psi.rdms.rdm1)
        linear = Target(
            overlap=weight * overlap,
            one_body=weight * rdms[i, j].rdm1,
            casscf_weight=0.0,
            rdms=0.0 * psi.rdms,
            fock=terms.fock,
            by_ci=operator_by_ci(psi, centre.h_tu, centre.g_tuvw, bra, ket) + by_centre,
            coulomb=((weight * (own - 0.5 * overlap * mean), mean),),
            on_top_gradient=terms.by_nuclei,
        )
        whole = functional.casscf_weight * hamiltonian_part(psi, bra, ket, rdms[i, j]) + linear
        return with_turning(whole, psi, energies, i, j)

    return energies, target


def _linear_part(psi: Wavefunction, centre: Terms) -> Array:
    matrix = np.empty((len(psi.ci),) * 2)
    for i, j in combinations_with_replacement(range(len(psi.ci)), 2):
        rdms = psi.state_rdms[i] if i == j else psi.mo.space.rdms(psi.ci[i], psi.ci[j])
        matrix[i, j] = matrix[j, i] = rdms.expectation(centre.h_tu, centre.g_tuvw)
    return matrix + (centre.energy - psi.rdms.expectation(centre.h_tu, centre.g_tuvw)) * np.eye(len(matrix))


def _by_average(psi: Wavefunction, h_tu: Array, g_tuvw: Array) -> Array:
    """(states, functions): the derivative of an operator's average over the states."""
    operator = psi.mo.space.operator(h_tu, g_tuvw)
    return np.array([2 * w * psi.mo.space.sigma((operator, c)) for w, c in zip(psi.weights, psi.ci)])
