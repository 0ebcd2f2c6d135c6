"""All that the keyword `magnetism` asks for, from the spin–orbit levels."""

from dataclasses import dataclass

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.properties.final_states import FinalState
from qcpdft.properties.magnetism import powder
from qcpdft.properties.magnetism.lanthanide import Doublet, f_electrons, ground_multiplet_size, kramers_doublets
from qcpdft.properties.magnetism.moments import moments
from qcpdft.properties.magnetism.pseudospin import GTensor, ZeroFieldSplitting, g_tensor, zero_field_splitting
from qcpdft.properties.spin_orbit import Levels
from qcpdft.runtime.journal import Journal

_LEAST_GAP = 5.0  # cm⁻¹; a field of a few tesla mixes closer levels
_HALF_FILLED = 7  # f electrons


@dataclass(frozen=True)
class MagnetismRequest:
    """The options of the keyword `magnetism`."""

    multiplet: int | None
    temperatures: tuple[float, ...]  # kelvin
    fields: tuple[float, ...]  # tesla


@dataclass(frozen=True)
class Magnetism:
    """The magnetic properties of a molecule."""

    request: MagnetismRequest
    multiplet: int  # the number of levels that form the pseudospin
    g: GTensor | None  # with two levels or more
    splitting: ZeroFieldSplitting | None  # with three or more
    chi_t: Array  # (temperatures,)
    magnetization: Array  # (temperatures, fields)
    doublets: list[Doublet]  # of an f shell with an odd number of electrons


def magnetism(
    psi: Wavefunction, states: list[FinalState], levels: Levels, request: MagnetismRequest, journal: Journal
) -> Magnetism:
    """Compute the magnetic properties, and warn if the multiplet is not separated from the next level."""
    energies = levels.energies - levels.energies[0]
    ground = min(states, key=lambda state: state.energy)
    in_f_shell = f_electrons(psi.mo, ground)
    j_size = ground_multiplet_size(in_f_shell)
    size = request.multiplet or (ground.multiplicity if in_f_shell in (0, _HALF_FILLED) else min(j_size, 2))
    if not _is_separated(energies, size):
        journal.warn("multiplet_not_separated", _not_separated(energies, size))

    count = max(size, min(j_size, len(energies)), powder.levels_needed(energies, request.temperatures, request.fields))
    found = moments(psi, states, levels, count)
    zeeman = found.zeeman
    g = g_tensor(zeeman[:, :size, :size]) if size > 1 else None
    frame = g.frame if g else np.eye(3)
    return Magnetism(
        request=request,
        multiplet=size,
        g=g,
        splitting=zero_field_splitting(energies[:size], zeeman[:, :size, :size]) if size > 2 else None,
        chi_t=powder.chi_t(energies, zeeman, request.temperatures),
        magnetization=powder.magnetization(energies, zeeman, request.temperatures, request.fields, frame),
        doublets=kramers_doublets(energies, found, j_size) if in_f_shell % 2 else [],
    )


def _is_separated(energies: Array, size: int) -> bool:
    """Tell whether the gap above the `size` lowest levels is wider than they are. `energies` count from the lowest."""
    if size == len(energies):
        return True
    return bool(energies[size] - energies[size - 1] >= max(energies[size - 1], _LEAST_GAP / HARTREE2WAVENUMBER))


def _not_separated(energies: Array, size: int) -> str:
    """The text of the warning, with the nearest size of a multiplet that is separated."""
    separated = [k for k in range(1, len(energies) + 1) if _is_separated(energies, k)]
    better = min(separated, key=lambda k: abs(k - size))
    top, following = energies[size - 1 : size + 1] * HARTREE2WAVENUMBER
    return (
        f"The multiplet of {size} levels ends at {top:.2f} cm⁻¹, and the next level lies at {following:.2f} cm⁻¹, so "
        f"its g, D and E do not describe the molecule. Set 'multiplet' in 'magnetism' to {better}, where there is a "
        "gap. χT and the magnetization use all the levels, and are not affected."
    )
