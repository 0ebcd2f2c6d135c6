"""The leading determinants of some states: small enough to save, and enough to tell their signs elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.strings import Strings


@dataclass(frozen=True)
class TruncatedState:
    alpha: Array  # (k, α electrons): the filled active orbitals of each determinant, ascending
    beta: Array  # (k, β electrons)
    coefficients: Array  # (k,)


@dataclass(frozen=True)
class LeadingDeterminants:
    orbitals: Array  # (n, n): those of the determinants, as columns over a solution's active orbitals
    states: tuple[TruncatedState, ...]
    followed_root: int | None = None  # the state to follow, if the root is not to count by energy


def truncated_overlaps(psi: Wavefunction, leading_determinants: LeadingDeterminants, active: Array) -> Array | None:
    """⟨CASSCF state|sketched state⟩, given the solution's `active` orbitals here; None if they are other states."""
    spins = [psi.group_of(k).space.electrons for k in range(len(psi.ci))]
    if spins != [(state.alpha.shape[1], state.beta.shape[1]) for state in leading_determinants.states]:
        return None
    s_tu = psi.mo.c_active.T @ psi.mo.hamiltonian.overlap @ active @ leading_determinants.orbitals
    columns = np.zeros(psi.ci.shape)
    for k, state in enumerate(leading_determinants.states):
        group = psi.group_of(k)
        functions = group.space.functions
        alpha, beta = _minors(s_tu, functions.alpha, state.alpha), _minors(s_tu, functions.beta, state.beta)
        columns[k, group.functions] = functions.from_determinants(alpha * state.coefficients @ beta.T)
    return psi.ci @ columns.T


def filled_orbitals(strings: Strings) -> Array:
    """(strings, electrons)."""
    return np.nonzero(strings.occupations)[1].reshape(len(strings), int(strings.occupations[0].sum()))


def _minors(s_tu: Array, strings: Strings, others: Array) -> Array:
    """(strings, k): the overlaps of every string with some strings in other orbitals."""
    rows = s_tu[filled_orbitals(strings)]
    return np.column_stack([np.linalg.det(rows[:, :, filled]) for filled in others])
