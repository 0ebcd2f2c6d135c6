"""The susceptibility and the magnetization of a powder.

Throughout, `energies` (levels,) count from the lowest level, and `zeeman` (3, k, levels) is L + g_e S from the k lowest
levels, which must include those that `levels_needed` counts. Temperatures are in kelvin, and fields in tesla.
"""

from collections.abc import Sequence

import numpy as np
from scipy import constants
from scipy.special import exprel, softmax

from qcpdft.algebra import Array

_HARTREE = constants.value("Hartree energy")
_BOLTZMANN = constants.k / _HARTREE  # hartree/K
_MAGNETON = constants.value("Bohr magneton") / _HARTREE  # hartree/T
_CURIE = 0.1 * constants.N_A * constants.value("Bohr magneton") ** 2 / constants.k  # N_A μ_B²/k in cm³ K/mol

_POPULATED = 25  # times kT
_NEAR = 2e-3  # hartree; levels below this plus _MIXED μ_B B are diagonalized in the field
_MIXED = 300
_POLAR_POINTS = 16
_AZIMUTHAL_POINTS = 16


def levels_needed(energies: Array, temperatures: Sequence[float], fields: Sequence[float]) -> int:
    """Count the lowest levels that are populated, or that the fields mix strongly."""
    populated = int(np.sum(energies < _POPULATED * _BOLTZMANN * max(temperatures)))
    return max(populated, _near_levels(energies, fields))


def chi_t(energies: Array, zeeman: Array, temperatures: Sequence[float]) -> Array:
    """(temperatures,): χT at zero field in cm³ K/mol, by Van Vleck's formula."""
    return _CURIE * _squared_moments(energies, zeeman, temperatures)


def magnetization(
    energies: Array, zeeman: Array, temperatures: Sequence[float], fields: Sequence[float], frame: Array
) -> Array:
    """(temperatures, fields): the moment along the field in Bohr magnetons, averaged over its directions.

    The near levels are diagonalized in the field. What the distant ones add is linear in the field. The directions
    are laid out in `frame` (3, 3), whose last row should be the main magnetic axis.
    """
    count = _near_levels(energies, fields)
    near = energies[:count], zeeman[:, :count, :count]
    beta = 1 / (_BOLTZMANN * np.array(temperatures))
    share = softmax(-np.outer(beta, energies), axis=1)[:, :count].sum(axis=1)
    distant = _squared_moments(energies, zeeman, temperatures) - share * _squared_moments(*near, temperatures)
    zeeman_energies = _MAGNETON * np.array(fields)
    directions, weights = _hemisphere()
    exact = sum(
        weight * _moment(near[0], np.tensordot(direction, near[1], 1), beta, zeeman_energies)
        for direction, weight in zip(directions @ frame, weights)
    )
    return share[:, None] * exact + np.outer(beta * distant, zeeman_energies)


def _near_levels(energies: Array, fields: Sequence[float]) -> int:
    return int(np.sum(energies < _NEAR + _MIXED * _MAGNETON * max(fields)))


def _squared_moments(energies: Array, zeeman: Array, temperatures: Sequence[float]) -> Array:
    """(temperatures,): kT χ / μ_B², which is ⅓ Σ_ij |Z_ij|² kT (p_i − p_j) / (E_j − E_i) with populations p."""
    squares = np.sum(np.abs(zeeman) ** 2, axis=0) / 3
    pairs = np.triu(squares) + np.triu(squares, 1)  # each pair counts from its lower level
    gaps = np.abs(energies - energies[: len(pairs), None])

    def thermal_average(beta: float) -> float:
        return softmax(-beta * energies)[: len(pairs)] @ np.sum(pairs * exprel(-beta * gaps), axis=1)

    return np.array([thermal_average(1 / (_BOLTZMANN * temperature)) for temperature in temperatures])


def _moment(energies: Array, along_field: Array, beta: Array, zeeman_energies: Array) -> Array:
    """(temperatures, fields): the thermal moment in one direction, where L + g_e S is `along_field` (k, k)."""
    shifted, vectors = np.linalg.eigh(np.diag(energies) + np.multiply.outer(zeeman_energies, along_field))
    moments = -np.sum(vectors.conj() * (along_field @ vectors), axis=1).real
    return np.sum(softmax(-np.multiply.outer(beta, shifted), axis=2) * moments, axis=2)


def _hemisphere() -> tuple[Array, Array]:
    """Return directions (points, 3) and their weights. The moment of an Ising ion has its kink at the grid's edge."""
    nodes, weights = np.polynomial.legendre.leggauss(_POLAR_POINTS)
    z = np.repeat((nodes + 1) / 2, _AZIMUTHAL_POINTS)
    azimuth = np.tile(2 * np.pi * (np.arange(_AZIMUTHAL_POINTS) + 0.5) / _AZIMUTHAL_POINTS, _POLAR_POINTS)
    radius = np.sqrt(1 - z**2)
    directions = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])
    return directions, np.repeat(weights / (2 * _AZIMUTHAL_POINTS), _AZIMUTHAL_POINTS)
