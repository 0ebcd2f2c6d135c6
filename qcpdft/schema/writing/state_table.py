"""The table of states in the log."""

import numpy as np
from qcelemental import constants

from qcpdft.algebra import Array
from qcpdft.drivers.outcome import Outcome
from qcpdft.properties.spectrum import Spectrum

_NANOMETRE_HARTREES = 1e7 / constants.hartree2wavenumbers
_LONGEST = 1e5  # nm
_WORTH_NAMING = 0.25  # of the largest change of an occupation
_LEAST_CHANGE = 0.1  # electrons


def state_table(outcome: Outcome) -> list[str]:
    """Return the lines of the table of energies, excitations and oscillator strengths."""
    spectrum = outcome.spectrum
    energies = outcome.energies
    assert spectrum is not None and outcome.solution.symmetry is not None
    lines = [
        "States (excitations and oscillator strengths from the lowest; electrons moved between the orbitals above)",
        f"  {'':8} {'energy':>16}  2S+1  irrep {'eV':>8} {'nm':>8} {'strength':>9}  character",
    ]
    for k, (energy, character) in enumerate(zip(energies.by_state, characters(outcome))):
        gap = energy - energies.by_state[spectrum.lowest]
        wavelength = f"{_NANOMETRE_HARTREES / gap:.1f}" if gap * _LONGEST > _NANOMETRE_HARTREES else ""
        strength = "" if k == spectrum.lowest else f"{spectrum.oscillator_strengths[k]:.4f}"
        irrep = outcome.solution.symmetry.group.irreps[spectrum.irreps[k]]
        lines.append(
            f"  state {k:<2} {energy:16.10f}  {spectrum.multiplicities[k]:4d}  "
            f"{irrep:<5} {gap * constants.hartree2ev:8.4f} {wavelength:>8} "
            f"{strength:>9}  {character}{'  <- root' * (k == energies.root)}"
        )
    return lines


def characters(outcome: Outcome) -> list[str]:
    """Describe each state's excitation from the lowest, as in "7, 8 -> 9 (0.98 e)".

    The orbitals are numbered as in the log.
    """
    assert outcome.spectrum is not None
    return [
        _character(outcome.spectrum, k, outcome.reference.active.start + 1)
        for k in range(len(outcome.spectrum.occupations))
    ]


def _character(spectrum: Spectrum, state: int, first_number: int) -> str:
    change = spectrum.occupations[state] - spectrum.occupations[spectrum.lowest]
    moved = change[change > 0].sum()
    if state == spectrum.lowest:
        return "lowest"
    if moved < _LEAST_CHANGE:
        return "same occupations"
    return f"{_leading(-change, first_number)} -> {_leading(change, first_number)} ({moved:.2f} e)"


def _leading(gains: Array, first_number: int) -> str:
    """List the numbers of the orbitals that gain the most electrons."""
    order = np.argsort(-gains.round(6), kind="stable")
    return ", ".join(str(first_number + t) for t in order if gains[t] >= _WORTH_NAMING * gains.max())
