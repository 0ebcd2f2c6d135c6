"""The signs of a solution's states, to and from their JSON form."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.casscf.leading_determinants import LeadingDeterminants, TruncatedState, filled_orbitals
from qcpdft.casscf.solution import CIStates, Solution
from qcpdft.ci.csfs import csf_basis
from qcpdft.ci.direct_sum import end_to_end
from qcpdft.drivers.outcome import Outcome
from qcpdft.schema.stored.saved_states import MAX_DETERMINANTS, SavedStates

_NEGLIGIBLE = 1e-3  # of the largest coefficient


def save_states(outcome: Outcome) -> SavedStates:
    solution, reference = outcome.solution, outcome.reference
    assert solution.states is not None
    natural = reference.orbitals.coefficients[:, reference.active]
    orbitals = solution.occupied[:, reference.active].T @ solution.mol.intor("int1e_ovlp") @ natural
    return SavedStates(orbitals=orbitals.tolist(), determinants=tuple(_leading_determinants(solution.states)))


def with_states(solution: Solution, saved: SavedStates | None) -> Solution:
    if saved is None:
        return solution
    if len(saved.orbitals) != solution.active_count:
        raise InputError(f"'initial_orbitals' is damaged: its states need {solution.active_count} orbitals.")
    states = [
        TruncatedState(np.array(alpha, int), np.array(beta, int), np.array(coefficients))
        for alpha, beta, coefficients in (zip(*state) for state in saved.determinants)
    ]
    return replace(
        solution,
        leading_determinants=LeadingDeterminants(np.array(saved.orbitals).T, tuple(states), saved.followed_root),
    )


def _leading_determinants(states: CIStates) -> Iterator[Any]:
    spaces = [csf_basis(states.irreps, group.electrons, group.irrep) for group in states.groups]
    places = zip(end_to_end([group.states for group in states.groups]), end_to_end([len(each) for each in spaces]))
    for functions, place in zip(spaces, places):
        alpha, beta = filled_orbitals(functions.alpha).tolist(), filled_orbitals(functions.beta).tolist()
        for vector in states.ci[place]:
            c_ab = functions.to_determinants(vector)
            sizes = np.abs(c_ab).ravel()
            large = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())
            leading = large[np.argsort(-sizes[large], kind="stable")[:MAX_DETERMINANTS]]
            yield [(alpha[a], beta[b], c_ab[a, b]) for a, b in zip(*np.unravel_index(leading, c_ab.shape))]
