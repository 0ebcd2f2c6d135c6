"""Ideal-gas thermochemistry in the rigid-rotor, harmonic-oscillator (RRHO) approximation."""

from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
from qcelemental import constants
from qcelemental.models.v2 import AtomicResult
from qcengine.exceptions import InputError
from scipy.spatial.distance import cdist

from qcpdft.algebra import Array
from qcpdft.system.rigid import best_rotation, centred, straightened

_BOLTZMANN = constants.kb / constants.hartree2J  # hartree/K
_BAR = 1e5 * constants.bohr2m**3 / constants.hartree2J  # hartree/bohr³
_DALTON = constants.amu2kg / constants.me
_ALIKE = 0.03  # bohr: how far an atom's image may be from its partner after the best fit
_CANDIDATE = 0.3  # bohr: atoms whose distances from the centre differ by more cannot be partners

Part = tuple[float, float]  # enthalpy and entropy, in units of kT and k


@dataclass(frozen=True)
class Conditions:
    """The temperature, pressure and rotational symmetry number at which the free energy is wanted."""

    temperature: float  # K
    pressure: float  # bar
    symmetry_number: int | None  # None: that of the geometry

    def __post_init__(self) -> None:
        for name in ("temperature", "pressure"):
            if not (isinstance(value := getattr(self, name), Real) and 0 < float(value) < np.inf):
                raise InputError(f"The {name} must be a positive number, not {value!r}.")
        if self.symmetry_number is not None and not (
            isinstance(self.symmetry_number, int) and self.symmetry_number > 0
        ):
            raise InputError(f"The symmetry number must be a positive whole number, not {self.symmetry_number!r}.")


def thermochemistry(
    result: AtomicResult, wavenumbers: Array, conditions: Conditions, fixed_frame: bool
) -> dict[str, Any]:
    """Return the enthalpy, entropy and Gibbs free energy, with their parts, in hartree and kelvin.

    `wavenumbers` are in cm⁻¹, and the imaginary (negative) ones are left out. With `fixed_frame`, as among point
    charges, the molecule only vibrates.
    """
    kt = _BOLTZMANN * conditions.temperature
    geometry = straightened(result.molecule.geometry)
    masses = _DALTON * np.array(result.molecule.masses)
    sigma = (
        1 if fixed_frame else conditions.symmetry_number or symmetry_number(geometry, result.molecule.symbols, masses)
    )
    degeneracy = round(np.sqrt(1 + 4 * result.extras["qcpdft"]["s_squared"]))  # 2S + 1 of the root, not of the input
    quanta = wavenumbers[wavenumbers > 0] / constants.hartree2wavenumbers
    parts = {
        "translation": (0.0, 0.0) if fixed_frame else _translation(masses.sum(), kt, _BAR * conditions.pressure),
        "rotation": (0.0, 0.0) if fixed_frame else _rotation(geometry, masses, kt, sigma),
        "vibration": _vibration(quanta / kt),
        "spin": (0.0, np.log(degeneracy)),
    }
    enthalpies = {name: float(kt * part[0]) for name, part in parts.items()}
    entropies = {name: float(_BOLTZMANN * part[1]) for name, part in parts.items()}
    zero_point = float(quanta.sum() / 2)
    entropy = sum(entropies.values())
    enthalpy = result.properties.return_energy + zero_point + sum(enthalpies.values())
    return {
        "temperature": float(conditions.temperature),
        "pressure": float(conditions.pressure),
        "gibbs_free_energy": enthalpy - conditions.temperature * entropy,
        "enthalpy": enthalpy,
        "entropy": entropy,
        "zero_point_energy": zero_point,
        "symmetry_number": sigma,
        "spin_degeneracy": degeneracy,
        "thermal_enthalpies": enthalpies,
        "entropies": entropies,
    }


def symmetry_number(geometry: Array, symbols: Array, masses: Array) -> int:
    """Return the rotational symmetry number of `geometry` (atoms, 3).

    It counts the rotations that permute like atoms in different ways. Each is fixed by where it takes two atoms.
    """
    positions = centred(geometry)
    unlike = np.where((symbols[:, None] == symbols) & np.isclose(masses[:, None], masses), 0.0, np.inf)
    radii = np.linalg.norm(positions, axis=1)
    first = radii.argmax()
    second = np.linalg.norm(np.cross(positions, positions[first]), axis=1).argmax()
    partners = [np.flatnonzero(np.abs(radii - radii[atom]) + unlike[atom] < _CANDIDATE) for atom in (first, second)]
    exchanges = {tuple(range(len(positions)))}
    for pair in product(*partners):
        source, target = (np.vstack([positions[list(two)], np.zeros(3)]) for two in ((first, second), pair))
        images = (cdist(positions @ best_rotation(source, target).T, positions) + unlike).argmin(axis=1)
        misfit = positions @ best_rotation(positions, positions[images]).T - positions[images]
        if np.linalg.norm(misfit, axis=1).max() < _ALIKE:
            exchanges.add(tuple(images.tolist()))
    return len(exchanges)


def _translation(mass: float, kt: float, pressure: float) -> Part:
    """Return the translational part, by the Sackur–Tetrode equation. The arguments are in atomic units."""
    return 2.5, np.log((mass * kt / (2 * np.pi)) ** 1.5 * kt / pressure) + 2.5


def _rotation(geometry: Array, masses: Array, kt: float, sigma: int) -> Part:
    """Return the part of a classical rigid rotor, which may be linear. An atom has none."""
    positions = geometry - masses @ geometry / masses.sum()
    spread = np.linalg.eigvalsh(positions.T * masses @ positions)
    moments = np.array([moment for moment in spread.sum() - spread if moment > 1e-6])
    if not moments.size:
        return 0.0, 0.0
    partition = np.sqrt(np.prod(2 * kt * moments) * (np.pi if len(moments) == 3 else 1)) / sigma
    return len(moments) / 2, np.log(partition) + len(moments) / 2


def _vibration(quanta: Array) -> Part:
    """Return the vibrational part without the zero-point energy. `quanta` are in units of kT."""
    excited = quanta * np.exp(-quanta) / -np.expm1(-quanta)
    return excited.sum(), (excited - np.log(-np.expm1(-quanta))).sum()
