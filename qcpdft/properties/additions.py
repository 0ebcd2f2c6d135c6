"""The optional sections of a result: the solvation energy and the spin–orbit levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qcpdft.casscf.polarization import ao_density
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.methods.method import Energies
from qcpdft.properties.final_states import final_states
from qcpdft.properties.spin_orbit import coupled_levels, level_table
from qcpdft.properties.spin_orbit_field import spin_orbit_field
from qcpdft.runtime.journal import Journal
from qcpdft.terms.x2c import X2C


@dataclass(frozen=True)
class Addition:
    """One optional section, as it appears in the result's extras and in the log."""

    fields: dict[str, Any]  # ready for JSON
    lines: list[str]


def additions(psi: Wavefunction, energies: Energies, spin_orbit: bool, journal: Journal) -> tuple[Addition, ...]:
    """Return the solvation energy if there is a solvent, and the spin–orbit levels if they are asked for."""
    found = [_solvation(psi, energies)] if psi.mo.hamiltonian.reaction_fields else []
    if spin_orbit:
        with journal.stage("spin_orbit"):
            found.append(_spin_orbit(psi, energies))
    return tuple(found)


def _solvation(psi: Wavefunction, energies: Energies) -> Addition:
    density = ao_density(psi.mo, energies.rdms.rdm1)
    energy = sum(part.constant + float(np.vdot(part.matrix, density)) for part in psi.mo.hamiltonian.reaction_fields)
    return Addition({"solvation_energy": energy}, [f"Solvation energy{energy:18.10f}, which the energies include"])


def _spin_orbit(psi: Wavefunction, energies: Energies) -> Addition:
    states = final_states(psi, energies)
    field = spin_orbit_field(
        psi.mo.hamiltonian.mol,
        density=ao_density(psi.mo, psi.rdms.rdm1),
        orbitals=psi.mo.c_active,
        relativistic=X2C() in psi.mo.hamiltonian.terms,
        workers=psi.mo.hamiltonian.workers,
    )
    levels = coupled_levels(states, field)
    fields = {
        "energies": levels.energies.tolist(),
        "weights": levels.weights.tolist(),
        "coupling_constants": levels.constants.tolist(),
        "multiplicities": [state.multiplicity for state in states],
    }
    return Addition({"spin_orbit": fields}, level_table(states, levels))
