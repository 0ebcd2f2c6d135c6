"""The table of states in the log, and each state's character."""

from collections.abc import Iterable

import numpy as np
from qcelemental import constants
from scipy.optimize import linear_sum_assignment

from qcpdft.algebra import Array
from qcpdft.drivers.outcome import Outcome
from qcpdft.properties.spectrum import Spectrum

_NANOMETRE_HARTREES = 1e7 / constants.hartree2wavenumbers
_LONGEST = 1e5  # nm
_SMALL_GAP = 0.5 / constants.hartree2ev  # with two states this close, the table gives wavenumbers too
_WORTH_NAMING = 0.25  # of the largest change of an occupation
_LEAST_CHANGE = 0.1  # electrons
_ROWS_PER_GROUP = 30

_Column = tuple[str, list[str]]  # a title, and an entry for each state


def state_table(outcome: Outcome) -> list[str]:
    """The lines of the table, or none for a single state."""
    spectrum, energies, symmetry = outcome.spectrum, outcome.energies, outcome.solution.symmetry
    if spectrum is None or symmetry is None:
        return []
    states = range(len(energies.by_state))
    gaps = energies.by_state - energies.by_state[spectrum.lowest]
    has_small_gap = np.diff(np.sort(gaps)).min() < _SMALL_GAP
    columns = [
        ("", [f"state {k:<2}" for k in states]),
        ("energy", [f"{energy:.10f}" for energy in energies.by_state]),
        ("2S+1", [str(multiplicity) for multiplicity in spectrum.multiplicities]),
        ("irrep", [symmetry.group.irreps[irrep] for irrep in spectrum.irreps]),
        *_gap_columns(gaps, has_small_gap),
        ("nm", [f"{_NANOMETRE_HARTREES / gap:.1f}" if gap * _LONGEST > _NANOMETRE_HARTREES else "" for gap in gaps]),
        ("strength", ["" if k == spectrum.lowest else f"{spectrum.oscillator_strengths[k]:.4f}" for k in states]),
    ]
    casscf = _casscf_energies(outcome)
    if not np.allclose(casscf, energies.by_state, rtol=0, atol=1e-10):
        columns.append(("CASSCF energy", [f"{energy:.10f}" for energy in casscf]))
        columns += _gap_columns(casscf - casscf[spectrum.lowest], has_small_gap)

    notes = ["character"]
    for k, description, character in zip(states, descriptions(outcome), characters(outcome)):
        text = character if description == character else f"{description}: {character}"
        notes.append(text + "  <- root" * (k == energies.root))
    header, *rows = ("  " + "  ".join(row) for row in zip(*map(_aligned, columns), notes))
    shown = shown_states(outcome)
    return [
        "States (excitations and oscillator strengths from the lowest; electrons moved between the orbitals above)",
        header,
        *(rows[k] for k in shown),
        *([f"  and {len(rows) - len(shown)} more states, which are in the extras"] if len(shown) < len(rows) else []),
    ]


def shown_states(outcome: Outcome) -> list[int]:
    """The states that the log lists: the first ones of each group, and the root."""
    assert outcome.solution.states is not None
    states = range(len(outcome.energies.by_state))
    first = (k for group in outcome.solution.states.space.blocks for k in states[group.states][:_ROWS_PER_GROUP])
    return sorted({*first, outcome.energies.root})


def characters(outcome: Outcome) -> list[str]:
    """For each state a text such as "7, 8 -> 9 (0.98 e)", with the numbers of the common orbitals in the log."""
    assert outcome.spectrum is not None
    numbers = [str(outcome.reference.active.start + 1 + t) for t in range(len(outcome.spectrum.orbitals))]
    return _transitions(outcome.spectrum, numbers, "{emptied} -> {filled} ({electrons:.2f} e)")


def descriptions(outcome: Outcome) -> list[str]:
    """For each state a text such as "n → π*", with the labels of the common orbitals."""
    assert outcome.spectrum is not None and outcome.analysis is not None
    names = [label.name for label in outcome.analysis.common_labels]
    return _transitions(outcome.spectrum, names, "{emptied} → {filled}")


def _transitions(spectrum: Spectrum, names: list[str], template: str) -> list[str]:
    """Fill in the `template` with the `names` of the orbitals that each state empties and fills."""
    texts = []
    for state, change in enumerate(spectrum.occupations - spectrum.occupations[spectrum.lowest]):
        electrons = change[change > 0].sum()
        if state == spectrum.lowest:
            texts.append("lowest")
        elif electrons < _LEAST_CHANGE:
            texts.append("same occupations")
        else:
            emptied = _leading(-change, names)
            filled = _leading(change, names)
            texts.append(template.format(emptied=emptied, filled=filled, electrons=electrons))
    return texts


def _leading(gains: Array, names: list[str]) -> str:
    """The distinct `names` of the orbitals with the largest `gains` (n,), from the largest down."""
    order = np.argsort(-gains.round(6), kind="stable")
    return ", ".join(dict.fromkeys(names[t] for t in order if gains[t] >= _WORTH_NAMING * gains.max()))


def _casscf_energies(outcome: Outcome) -> Array:
    """(states,): for each final state, the energy of the CASSCF state that it is, or that it most resembles."""
    _, partners = linear_sum_assignment(outcome.energies.choice.states**2, maximize=True)
    return outcome.reference.state_energies[partners]


def _gap_columns(gaps: Array, with_wavenumbers: bool) -> list[_Column]:
    electronvolts = ("eV", [f"{gap * constants.hartree2ev:.4f}" for gap in gaps])
    wavenumbers = ("cm⁻¹", [f"{gap * constants.hartree2wavenumbers:.1f}" for gap in gaps])
    return [electronvolts, wavenumbers] if with_wavenumbers else [electronvolts]


def _aligned(column: _Column) -> Iterable[str]:
    title, entries = column
    width = max(map(len, [title, *entries]))
    return (text.rjust(width) for text in [title, *entries])
