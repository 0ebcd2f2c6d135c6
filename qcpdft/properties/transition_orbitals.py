"""Natural transition orbitals (NTOs): the singular vectors of the transition 1-RDM between two states."""

from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array
from qcpdft.properties.final_states import FinalState, transition_rdm1

_WORTH_SHOWING = 0.05  # of the weight of all pairs
_NO_TRANSITION = 1e-6  # the squared norm of a transition 1-RDM that is only noise


class TransitionPair(NamedTuple):
    """A hole orbital and its particle orbital, each as coefficients (n,) over the active orbitals."""

    weight: float  # the squared singular value, as a share of the sum over all pairs
    hole: Array
    particle: Array


def transition_pairs(initial: FinalState, final: FinalState) -> list[TransitionPair]:
    """Return the leading pairs of NTOs, by descending weight. There is none if no one-electron transition exists."""
    particles, singular_values, holes = np.linalg.svd(_transition_matrix(initial, final))
    squared_norm = singular_values @ singular_values
    if squared_norm < _NO_TRANSITION:
        return []
    pairs = map(TransitionPair, (singular_values**2 / squared_norm).tolist(), holes, particles.T)
    return [pair for rank, pair in enumerate(pairs) if rank == 0 or pair.weight >= _WORTH_SHOWING]


def _transition_matrix(initial: FinalState, final: FinalState) -> Array:
    """Return ⟨final|t† u|initial⟩, (n, n). Between states whose spins differ by one, the electron's spin flips."""
    if final.multiplicity == initial.multiplicity + 2:
        return initial.space.spin_flip_rdm1(final.space, final.vector, initial.vector)
    if initial.multiplicity == final.multiplicity + 2:
        return _transition_matrix(final, initial).T
    return transition_rdm1(final, initial)
