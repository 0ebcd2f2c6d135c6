"""Transition dipoles, oscillator strengths, and what each state is, compared with the lowest."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from qcpdft.algebra import Array, symmetrized
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.integrals.one_electron import dipole_moment
from qcpdft.properties.final_states import FinalState, transition_rdm1
from qcpdft.system.orbitals import Orbitals


@dataclass(frozen=True)
class Spectrum:
    multiplicities: tuple[int, ...]
    irreps: tuple[int, ...]
    lowest: int
    transition_dipoles: Array  # (states, states, 3), unrelaxed
    oscillator_strengths: Array  # (states,)
    rdms: Array  # (states, states, n, n): the symmetric part of the transition 1-RDMs
    orbitals: Orbitals  # active ones that suit all the states
    occupations: Array  # (states, n), of those


def spectrum(mo: MOBasis, states: list[FinalState]) -> Spectrum:
    count, n = len(states), len(mo.space.irreps)
    gamma = np.empty((count, count, n, n))
    for i, j in combinations_with_replacement(range(count), 2):
        gamma[i, j] = gamma[j, i] = symmetrized(transition_rdm1(states[i], states[j]))
    dipoles, own = _dipoles(mo, gamma), np.einsum("kktu->ktu", gamma)
    energies = np.array([state.energy for state in states])
    lowest = int(energies.argmin())
    # The average alone often has equal occupations, which would leave its natural orbitals to chance.
    orbitals = mo.orbitals[mo.active].diagonalizing(-own.mean(axis=0) - own[lowest])[1]
    turn = mo.c_active.T @ mo.hamiltonian.overlap @ orbitals.coefficients
    occupations = np.einsum("tp,ktu,up->kp", turn, own, turn)
    order = np.argsort(-occupations[lowest].round(6), kind="stable")
    return Spectrum(
        multiplicities=tuple(state.multiplicity for state in states),
        irreps=tuple(state.space.state_irrep for state in states),
        lowest=lowest,
        transition_dipoles=dipoles,
        oscillator_strengths=2 / 3 * (energies - energies[lowest]) * (dipoles[lowest] ** 2).sum(axis=1),
        rdms=gamma,
        orbitals=orbitals[order],
        occupations=occupations[:, order],
    )


def _dipoles(mo: MOBasis, gamma: Array) -> Array:
    mol = mo.hamiltonian.mol
    r_tux = np.moveaxis(mo.c_active.T @ mol.intor("int1e_r") @ mo.c_active, 0, 2)
    nuclei_and_core = dipole_moment(mol, 2 * mo.c_core @ mo.c_core.T)
    return np.eye(len(gamma))[:, :, None] * nuclei_and_core - np.tensordot(gamma, r_tux, 2)
