"""Harmonic frequencies and thermochemistry by geomeTRIC, and infrared intensities from the dipole's derivatives."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from geometric import nifty, normal_modes

_KM_PER_MOL = 974.8801  # N_A e² / (12 ε₀ c² u): from (e/√u)²
_STATIONARY = 1e-3  # hartree/bohr


def vibrations(result: Any, temperature: float, pressure: float) -> tuple[dict[str, Any], str]:
    """From a Hessian result: the analysis as JSON data, and as text."""
    logging.getLogger(nifty.logger.name).setLevel(logging.ERROR)
    molecule, energy = result.molecule, result.properties.return_energy
    coordinates, masses = molecule.geometry.flatten(), np.array(molecule.masses)
    wavenumbers, modes, _ = normal_modes.frequency_analysis(coordinates, result.return_result, mass=masses)
    modes = modes / np.sqrt(modes**2 @ np.repeat(masses, 3))[:, None]
    intensities = _KM_PER_MOL * ((modes @ np.array(result.extras["qcpdft"]["dipole_gradient"])) ** 2).sum(axis=1)
    gibbs, _, lines = normal_modes.free_energy_harmonic(coordinates, masses, wavenumbers, energy, temperature, pressure)
    data = {
        "format_version": 1,
        "wavenumbers": wavenumbers.tolist(),
        "infrared_intensities": intensities.tolist(),
        "temperature": temperature,
        "pressure": pressure,
        "gibbs_free_energy": float(gibbs),
    }
    table = [f"Energy {energy:.10f} hartree", "", "mode  wavenumber/cm-1  intensity/(km/mol)"]
    for number, (wavenumber, intensity) in enumerate(zip(wavenumbers, intensities), start=1):
        table.append(f"{number:4d}  {abs(wavenumber):14.2f}{'i' if wavenumber < 0 else ' '}  {intensity:18.2f}")
    if (force := np.abs(result.properties.return_gradient).max()) > _STATIONARY:
        table.append(f"\nWARNING: this is no stationary point (largest force {force:.1e}). Optimize it first.")
    return data, "\n".join(table) + "\n" + "".join(lines)
