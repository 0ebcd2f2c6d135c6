"""Harmonic frequencies, infrared intensities, and thermochemistry by geomeTRIC."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import scipy.linalg
from geometric import nifty, normal_modes

from qcpdft.algebra import Array
from qcpdft.system.rigid import centred

_KM_PER_MOL = 974.8801  # N_A e² / (12 ε₀ c² u): from (e/√u)²
_WAVENUMBER = 5140.4871  # cm⁻¹ for a curvature of 1 hartree/(bohr² u)
_LINEAR = 0.02  # bohr: an optimizer leaves a linear molecule about this bent
_STATIONARY = 1e-3  # hartree/bohr


def vibrations(result: Any, temperature: float, pressure: float) -> tuple[dict[str, Any], str]:
    """From a Hessian result: the analysis as JSON data, and as text."""
    logging.getLogger(nifty.logger.name).setLevel(logging.ERROR)
    molecule, energy = result.molecule, result.properties.return_energy
    coordinates, masses = _straightened(molecule.geometry), np.array(molecule.masses)
    wavenumbers, modes = _normal_modes(coordinates, masses, result.return_result)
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


def _straightened(geometry: Array) -> Array:
    """A nearly linear molecule is put on its axis, or one of its bends would pass for a rotation."""
    positions = centred(geometry)
    axis = np.linalg.svd(positions)[2][0]
    on_axis = np.outer(positions @ axis, axis)
    return on_axis if np.abs(positions - on_axis).max() < _LINEAR else positions


def _normal_modes(positions: Array, masses: Array, hessian: Array) -> tuple[Array, Array]:
    """Wavenumbers, imaginary ones negative, and Cartesian modes (modes, 3 atoms) of unit mass-weighted length.

    geomeTRIC's own analysis fails for a light diatomic along an axis.
    """
    roots = np.repeat(np.sqrt(masses), 3)
    rigid = [motion for axis in np.eye(3) for motion in (np.tile(axis, len(masses)), np.cross(axis, positions).ravel())]
    internal = scipy.linalg.null_space(rigid * roots, rcond=1e-8) / roots[:, None]
    curvatures, vectors = np.linalg.eigh(internal.T @ hessian @ internal)
    return _WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures)), (internal @ vectors).T
