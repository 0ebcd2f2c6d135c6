"""The terms from which the methods assemble their targets.

Here a state, bra or ket is an array (states,) of coefficients over the SA-CASSCF states.
"""

from collections.abc import Callable

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs, occupied_density
from qcpdft.gradient.target import Target
from qcpdft.methods.density_functional import DensityFunctional, FunctionalTerms
from qcpdft.methods.method import Energies


def hamiltonian_part(psi: Wavefunction, bra: Array, ket: Array, rdms: RDMs) -> Target:
    """Return the target of ⟨bra|H|ket⟩. `rdms` are the transition RDMs between bra and ket."""
    overlap = float(np.rint(bra @ ket))
    sigma_vectors = psi.residuals + psi.active_energies[:, None] * psi.ci
    return Target(
        overlap=overlap,
        one_body=rdms.rdm1,
        casscf_weight=overlap,
        rdms=rdms,
        fock=psi.mo.fock(rdms, overlap),
        ci_gradient=(np.outer(bra, ket) + np.outer(ket, bra)) @ sigma_vectors,
    )


def functional_part(
    psi: Wavefunction, functional: DensityFunctional, state: Array, rdms: RDMs, terms: FunctionalTerms
) -> Target:
    """Return the target of (1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot for a state with these `rdms` and `terms`."""
    density = occupied_density(psi.mo.core_count, rdms.rdm1)
    return Target(
        overlap=functional.classical_weight,
        one_body=functional.classical_weight * rdms.rdm1,
        rdms=0.0 * rdms,
        coulomb=((0.5 * functional.classical_weight * density, density),),
        fock=terms.fock,
        ci_gradient=ci_gradient(psi, terms.h_tu, terms.g_tuvw, state, state),
        on_top_gradient=terms.on_top_gradient,
    )


def overlap_term(psi: Wavefunction, energies: Energies, i: int, j: int) -> Target:
    """Return the target of (E_J − E_I) ⟨I|J⟩ between two final states, in which only the ket varies.

    In a nonadiabatic coupling, this term accounts for the rotation of the model's own basis, such as the intermediate
    states. It vanishes for a gradient.
    """
    bra, ket = energies.choice.states[i], energies.choice.states[j]
    gap = energies.by_state[j] - energies.by_state[i]
    return Target(rdms=0.0 * psi.rdms, ci_gradient=gap * np.outer(ket, bra @ psi.ci))


def ci_gradient(psi: Wavefunction, h_tu: Array, g_tuvw: Array, bra: Array, ket: Array) -> Array:
    """Differentiate an active-space operator's element between bra and ket with respect to the CI vectors.

    The operator has the integrals `h_tu` (n, n) and `g_tuvw` (n, n, n, n). The result is (states, CSFs).
    """
    operator = psi.mo.space.operator(h_tu, g_tuvw)
    sigma_ket = psi.mo.space.sigma((operator, ket @ psi.ci))
    sigma_bra = sigma_ket if np.array_equal(bra, ket) else psi.mo.space.sigma((operator, bra @ psi.ci))
    return np.outer(bra, sigma_ket) + np.outer(ket, sigma_bra)


def between_states(psi: Wavefunction, of_rdms: Callable[[RDMs], Array | float]) -> Array:
    """Evaluate a function of the transition RDMs for all pairs of SA-CASSCF states, as (states, states, …)."""
    unit = np.eye(len(psi.ci))
    lower = [[of_rdms(psi.transition_rdms(ket, bra)) for ket in unit[: i + 1]] for i, bra in enumerate(unit)]
    return np.array([[lower[max(i, j)][min(i, j)] for j in range(len(unit))] for i in range(len(unit))])


def eigenstates(psi: Wavefunction, matrix: Array) -> tuple[Array, Array]:
    """Diagonalize an effective Hamiltonian (states, states) within each group of one spin and irrep.

    The result is the eigenvalues (states,) and the eigenvectors as rows (states, states).
    """
    values = np.empty(len(matrix))
    vectors = np.zeros(matrix.shape)
    for block in (group.states for group in psi.groups):
        values[block], vectors.T[block, block] = np.linalg.eigh(matrix[block, block])
    return values, vectors
