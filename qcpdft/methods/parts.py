"""The parts that the methods add up to their targets. States are combinations (states,) of the CASSCF ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs, occupied_density
from qcpdft.gradient.target import Target
from qcpdft.methods.density_functional import DensityFunctional, Terms
from qcpdft.methods.method import Energies


def hamiltonian_part(psi: Wavefunction, bra: Array, ket: Array, rdms: RDMs) -> Target:
    """⟨bra|H|ket⟩, given their `densities`."""
    overlap, products = float(np.rint(bra @ ket)), psi.residuals + psi.active_energies[:, None] * psi.ci
    by_ci = (np.outer(bra, ket) + np.outer(ket, bra)) @ products
    return Target(overlap, rdms.rdm1, overlap, rdms, psi.mo.fock(rdms, overlap), by_ci)


def functional_part(psi: Wavefunction, functional: DensityFunctional, state: Array, rdms: RDMs, terms: Terms) -> Target:
    """(1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot of one state, given its `densities` and their `terms`."""
    weight, density = functional.classical_weight, occupied_density(psi.mo.core_count, rdms.rdm1)
    by_ci = operator_by_ci(psi, terms.h_tu, terms.g_tuvw, state, state)
    coulomb = ((0.5 * weight * density, density),)
    return Target(weight, weight * rdms.rdm1, 0.0, 0.0 * rdms, terms.fock, by_ci, coulomb, terms.by_nuclei)


def operator_by_ci(psi: Wavefunction, h_tu: Array, g_tuvw: Array, bra: Array, ket: Array) -> Array:
    """(states, functions): the derivative of an operator's element ⟨bra|…|ket⟩ by the CASSCF vectors."""
    space = psi.mo.space
    operator = space.operator(h_tu, g_tuvw)
    on_ket = space.sigma((operator, ket @ psi.ci))
    on_bra = on_ket if np.array_equal(bra, ket) else space.sigma((operator, bra @ psi.ci))
    return np.outer(bra, on_ket) + np.outer(ket, on_bra)


def with_turning(target: Target, psi: Wavefunction, energies: Energies, i: int, j: int) -> Target:
    """Add (E_J − E_I) ⟨I|J⟩ with I held still: a coupling also counts how the model's own basis turns."""
    states, gap = energies.choice.states, energies.by_state[j] - energies.by_state[i]
    return replace(target, by_ci=target.by_ci + gap * np.outer(states[j], states[i] @ psi.ci))


def eigenstates(psi: Wavefunction, matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors (rows) of a matrix over the states, group by group."""
    values, vectors = np.empty(len(matrix)), np.zeros(matrix.shape)
    for place in (group.states for group in psi.groups):
        values[place], vectors.T[place, place] = np.linalg.eigh(matrix[place, place])
    return values, vectors
