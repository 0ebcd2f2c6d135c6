"""The exchange coupling J of two magnetic centres, from the lowest state of each spin.

With H = −2J S₁·S₂, the states form a ladder whose energies are E(S) = E₀ − J S(S + 1).
"""

from dataclasses import dataclass

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from qcpdft.algebra import Array
from qcpdft.properties.final_states import FinalState, transition_rdm1

_SAME_OCCUPATIONS = 0.5  # electrons by which the states of a ladder may differ in any orbital
_STRONGEST = 2000 / HARTREE2WAVENUMBER  # a larger J is that of a bond, or of Hund's rule within one atom


@dataclass(frozen=True)
class SpinLadder:
    """The least-squares fit of J to the lowest state of each multiplicity."""

    coupling: float
    multiplicities: list[int]  # ascending
    energies: Array  # above the lowest of them
    deviations: Array  # each energy less the fitted one


def spin_ladder(states: list[FinalState]) -> SpinLadder | None:
    """Fit J, if the lowest states of two or more spins lie close together and fill the orbitals alike."""
    by_energy = sorted(states, key=lambda state: state.energy, reverse=True)
    lowest = {state.multiplicity: state for state in by_energy}
    multiplicities = sorted(lowest)
    if len(multiplicities) < 2:
        return None
    rungs = [lowest[multiplicity] for multiplicity in multiplicities]
    energies = np.array([state.energy for state in rungs]) - by_energy[-1].energy
    spin_squared = (np.square(multiplicities) - 1) / 4
    slope, offset = np.polyfit(spin_squared, energies, 1)
    if abs(slope) > _STRONGEST:
        return None
    rdm1s = np.array([transition_rdm1(state, state) for state in rungs])
    if np.abs(np.linalg.eigvalsh(rdm1s - rdm1s[-1])).max() > _SAME_OCCUPATIONS:
        return None
    return SpinLadder(float(-slope), multiplicities, energies, energies - (offset + slope * spin_squared))


def ladder_lines(ladder: SpinLadder) -> list[str]:
    """The log's section on J, and on how well it fits."""
    kind = "ferromagnetic" if ladder.coupling > 0 else "antiferromagnetic"
    heading = (
        f"Exchange coupling of two centres, H = -2J S1.S2: J = {ladder.coupling * HARTREE2WAVENUMBER:.3f} cm-1, {kind}"
    )
    if len(ladder.multiplicities) == 2:
        return [heading, "  Two spins fix J exactly, so they do not test the Heisenberg model."]
    rows = zip(ladder.multiplicities, ladder.energies * HARTREE2WAVENUMBER, ladder.deviations * HARTREE2WAVENUMBER)
    misfit = np.abs(ladder.deviations).max()
    return [
        heading,
        f"  2S+1{'cm-1':>12}{'less the fit':>14}",
        *(f"  {multiplicity:4d}{energy:12.3f}{deviation:14.3f}" for multiplicity, energy, deviation in rows),
        f"  The fit is off by at most {misfit * HARTREE2WAVENUMBER:.3f} cm-1.",
    ]
