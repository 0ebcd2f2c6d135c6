"""The leading determinants of a solution's states, to and from their JSON form."""

from dataclasses import replace

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.casscf.leading_determinants import LeadingDeterminants
from qcpdft.casscf.solution import Solution
from qcpdft.ci.interface import Determinants
from qcpdft.drivers.outcome import Outcome
from qcpdft.schema.stored.saved_states import MAX_DETERMINANTS, SavedStates


def save_states(outcome: Outcome) -> SavedStates:
    """The final states, truncated, with their active orbitals given over the natural ones that are saved."""
    solution, reference = outcome.solution, outcome.reference
    assert solution.states is not None
    natural = reference.orbitals.coefficients[:, reference.active]
    orbitals = solution.occupied[:, reference.active].T @ solution.mol.intor("int1e_ovlp") @ natural
    states = [space.leading_determinants(vector, MAX_DETERMINANTS) for space, vector in solution.states]
    determinants = [list(zip(*(column.tolist() for column in state))) for state in states]
    return SavedStates.model_validate({"orbitals": orbitals.tolist(), "determinants": determinants})


def with_states(solution: Solution, saved: SavedStates | None) -> Solution:
    """A loaded solution with the truncated states that were saved beside it, if there are any."""
    if saved is None:
        return solution
    if len(saved.orbitals) != solution.active_count:
        raise InputError(f"'initial_orbitals' is damaged: its states need {solution.active_count} orbitals.")
    states = tuple(
        Determinants(np.array(alpha, int), np.array(beta, int), np.array(coefficients))
        for alpha, beta, coefficients in (zip(*state) for state in saved.determinants)
    )
    leading = LeadingDeterminants(np.array(saved.orbitals).T, states, saved.followed_root)
    return replace(solution, leading_determinants=leading)
