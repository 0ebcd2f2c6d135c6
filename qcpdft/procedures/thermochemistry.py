"""The ideal gas of rigid rotors and harmonic oscillators."""

from __future__ import annotations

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
_ALIKE, _ROUGH = 0.03, 0.3  # bohr: how far an atom's image may be from its partner, and before the best fit

Part = tuple[float, float]  # enthalpy and entropy, in units of kT and k


@dataclass(frozen=True)
class Conditions:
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
    """In hartree and kelvin. Imaginary modes are left out, and a molecule among point charges only vibrates."""
    molecule, kt = result.molecule, _BOLTZMANN * conditions.temperature
    geometry, masses = straightened(molecule.geometry), _DALTON * np.array(molecule.masses)
    sigma = 1 if fixed_frame else conditions.symmetry_number or symmetry_number(geometry, molecule.symbols, masses)
    degeneracy = spin_degeneracy(result)
    quanta = wavenumbers[wavenumbers > 0] / constants.hartree2wavenumbers
    parts = {
        "translation": (0.0, 0.0) if fixed_frame else _translation(masses.sum(), kt, _BAR * conditions.pressure),
        "rotation": (0.0, 0.0) if fixed_frame else _rotation(geometry, masses, kt, sigma),
        "vibration": _vibration(quanta / kt),
        "spin": (0.0, np.log(degeneracy)),
    }
    enthalpies = {name: float(kt * part[0]) for name, part in parts.items()}
    entropies = {name: float(_BOLTZMANN * part[1]) for name, part in parts.items()}
    zero_point, entropy = float(quanta.sum() / 2), sum(entropies.values())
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


def spin_degeneracy(result: AtomicResult) -> int:
    """2S + 1 of the root, which with `state_groups` need not be the molecule's."""
    return round(np.sqrt(1 + 4 * result.extras["qcpdft"]["s_squared"]))


def symmetry_number(geometry: Array, symbols: Array, masses: Array) -> int:
    """How many rotations exchange like atoms in different ways. Each is fixed by where it takes two atoms."""
    positions = centred(geometry)
    unlike = np.where((symbols[:, None] == symbols) & np.isclose(masses[:, None], masses), 0.0, np.inf)
    radii = np.linalg.norm(positions, axis=1)
    first = radii.argmax()
    second = np.linalg.norm(np.cross(positions, positions[first]), axis=1).argmax()
    partners = [np.flatnonzero(np.abs(radii - radii[atom]) + unlike[atom] < _ROUGH) for atom in (first, second)]
    exchanges = {tuple(range(len(positions)))}
    for pair in product(*partners):
        source, target = (np.vstack([positions[list(two)], np.zeros(3)]) for two in ((first, second), pair))
        images = (cdist(positions @ best_rotation(source, target).T, positions) + unlike).argmin(axis=1)
        misfit = positions @ best_rotation(positions, positions[images]).T - positions[images]
        if np.linalg.norm(misfit, axis=1).max() < _ALIKE:
            exchanges.add(tuple(images.tolist()))
    return len(exchanges)


def _translation(mass: float, kt: float, pressure: float) -> Part:
    return 2.5, np.log((mass * kt / (2 * np.pi)) ** 1.5 * kt / pressure) + 2.5


def _rotation(geometry: Array, masses: Array, kt: float, sigma: int) -> Part:
    positions = geometry - masses @ geometry / masses.sum()
    spread = np.linalg.eigvalsh(positions.T * masses @ positions)
    moments = np.array([moment for moment in spread.sum() - spread if moment > 1e-6])
    if not moments.size:
        return 0.0, 0.0
    partition = np.sqrt(np.prod(2 * kt * moments) * (np.pi if len(moments) == 3 else 1)) / sigma
    return len(moments) / 2, np.log(partition) + len(moments) / 2


def _vibration(quanta: Array) -> Part:
    """`quanta` are in units of kT. The zero-point energy is left out."""
    excited = quanta * np.exp(-quanta) / -np.expm1(-quanta)
    return excited.sum(), (excited - np.log(-np.expm1(-quanta))).sum()
