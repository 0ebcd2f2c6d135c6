"""Make the orbitals that the keyword `orbital_kind` asks for, as combinations of the root's active natural orbitals."""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.analysis.degenerate import component_operator
from qcpdft.analysis.labels import Labeller
from qcpdft.analysis.localization import localizing_rotation
from qcpdft.drivers.outcome import Outcome
from qcpdft.properties.final_states import FinalState
from qcpdft.properties.transition_orbitals import transition_pairs
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.stored.orbital_extras import RequestedOrbital

_Unlabelled = tuple[str, float, Array]  # an orbital's name, its occupation or weight, and its coefficients (n,)


def requested_orbitals(outcome: Outcome, keywords: Keywords) -> list[RequestedOrbital] | None:
    """Return the orbitals of the kind in `keywords`, or None if that is the natural kind."""
    if keywords.orbital_kind == "natural":
        return None
    reference = outcome.reference
    occupied = slice(reference.active.stop)
    natural = reference.orbitals.coefficients[:, reference.active]
    labeller = Labeller(
        outcome.solution.mol, reference.orbitals.coefficients[:, occupied], reference.occupations[occupied]
    )
    if keywords.orbital_kind == "transition":
        found = _transition_orbitals(outcome, keywords.transition_roots)
    elif keywords.orbital_kind == "localized":
        found = _numbered(outcome, _localized(outcome, labeller))
    else:
        assert outcome.spectrum is not None
        found = _numbered(outcome, _over_natural(outcome, outcome.spectrum.orbitals.coefficients))
    return [
        RequestedOrbital(
            name=name,
            label=str(labeller.labels(natural @ column[:, None])[0]),
            occupation=occupation,
            coefficients=column.tolist(),
        )
        for name, occupation, column in found
    ]


def _numbered(outcome: Outcome, rotation: Array) -> list[_Unlabelled]:
    """Give the columns of `rotation` (n, n) the numbers of the active orbitals, and their occupations in the root."""
    active = outcome.reference.active
    occupations = outcome.reference.occupations[active] @ rotation**2
    return [(str(active.start + 1 + t), occupations[t], column) for t, column in enumerate(rotation.T)]


def _localized(outcome: Outcome, labeller: Labeller) -> Array:
    """Return the rotation (n, n) to localized orbitals.

    Those on one atom are kept apart by their occupations, their energies, and a metal's axes.
    """
    reference = outcome.reference
    mol = outcome.solution.mol
    natural = reference.orbitals[reference.active]
    tie_breakers = [np.diag(values[reference.active]) for values in (reference.occupations, reference.orbital_energies)]
    tie_breakers.append(natural.matrix(component_operator(mol)))
    return localizing_rotation(mol, labeller.iaos.overlap_root @ natural.coefficients, tie_breakers)


def _transition_orbitals(outcome: Outcome, roots: tuple[int, int] | None) -> list[_Unlabelled]:
    """Return the hole and then the particle of each leading pair, for each transition."""
    solution = outcome.solution
    assert solution.states is not None
    states = [FinalState(energy, *state) for energy, state in zip(outcome.energies.by_state, solution.states)]
    to_natural = _over_natural(outcome, solution.occupied[:, solution.core_count :])
    return [
        (f"{initial}->{final} {part} {rank}", pair.weight, to_natural @ orbital)
        for initial, final in ([roots] if roots else _default_transitions(outcome))
        for rank, pair in enumerate(transition_pairs(states[initial], states[final]), start=1)
        for part, orbital in (("hole", pair.hole), ("particle", pair.particle))
    ]


def _default_transitions(outcome: Outcome) -> list[tuple[int, int]]:
    """Return the transition from the lowest state to the root or, if those are one, to every other state."""
    energies = outcome.energies
    lowest = int(energies.by_state.argmin())
    finals = range(len(energies.by_state)) if energies.root == lowest else [energies.root]
    return [(lowest, final) for final in finals if final != lowest]


def _over_natural(outcome: Outcome, orbitals: Array) -> Array:
    """Expand active `orbitals` (AOs, n) in the root's natural orbitals."""
    natural = outcome.reference.orbitals.coefficients[:, outcome.reference.active]
    return natural.T @ outcome.solution.mol.intor("int1e_ovlp") @ orbitals
