"""Read what a sheet and the cube files show from a QCSchema result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.analysis.labels import Labeller
from qcpdft.pictures.wavefunction import Wavefunction, read_wavefunction

NO_TRANSITION = "The states have no natural transition orbitals: no move of one electron links them."
_TITLES = {
    "natural": "Natural orbitals",
    "localized": "Localized orbitals",
    "common": "Orbitals common to the states",
    "transition": "Natural transition orbitals",
}


@dataclass(frozen=True)
class Orbital:
    """One orbital to be shown."""

    name: str  # its number in the log, or its place in a transition
    label: str  # such as π*(C1 O2)
    occupation: float  # or the weight of a transition orbital's pair
    coefficients: Array  # (AOs,)
    is_active: bool = True


@dataclass(frozen=True)
class Contents:
    """The orbitals to be shown, with the wave function that they come from."""

    wavefunction: Wavefunction
    kind: str  # a value of the keyword `orbital_kind`
    orbitals: list[Orbital]

    @property
    def mol(self) -> gto.Mole:
        """The molecule with its basis."""
        return self.wavefunction.mol

    @property
    def coefficients(self) -> Array:
        """The coefficients (AOs, k) of all the orbitals."""
        return np.column_stack([orbital.coefficients for orbital in self.orbitals])

    @property
    def quantity(self) -> str:
        """What the `occupation` of each orbital stands for."""
        return "weight" if self.kind == "transition" else "occupation"

    @property
    def title(self) -> str:
        """The kind of the orbitals, the active space and the root."""
        extras = self.wavefunction.extras
        space = f"CAS({extras['active_electrons']},{extras['active_orbitals']})"
        root = f", root {extras['root']}" if "root" in extras and self.kind != "transition" else ""
        return f"{_TITLES[self.kind]}, {space}{root}"


def read_contents(result: Any, indices: Sequence[int] | None) -> Contents:
    """Return the result's active orbitals, of the kind that it was asked for, or the orbitals numbered `indices`."""
    wavefunction = read_wavefunction(result)
    extras = wavefunction.extras
    kind = extras.get("orbital_kind", "natural")
    check_indices(indices, kind, wavefunction.orbitals.shape[1])
    natural = wavefunction.orbitals[:, wavefunction.active]
    requested = {
        each["name"]: Orbital(each["name"], each["label"], each["occupation"], natural @ each["coefficients"])
        for each in extras.get("requested_orbitals", ())
    }
    if kind == "transition":
        if not requested:
            raise InputError(NO_TRANSITION)
        return Contents(wavefunction, kind, list(requested.values()))
    numbers = range(wavefunction.active.start + 1, wavefunction.active.stop + 1) if indices is None else indices
    return Contents(wavefunction, kind, [requested.get(each.name, each) for each in _numbered(wavefunction, numbers)])


def check_indices(indices: Sequence[int] | None, kind: str, count: int) -> None:
    """Refuse `indices` that are not numbers of some of `count` orbitals."""
    if indices is None:
        return
    if kind == "transition":
        raise InputError("Natural transition orbitals have no numbers to choose them by. Leave out the numbers.")
    if not len(indices) or not all(isinstance(number, int | np.integer) and 1 <= number <= count for number in indices):
        raise InputError(f"The orbitals to show must be one or more whole numbers from 1 to {count}.")


def _numbered(wavefunction: Wavefunction, numbers: Sequence[int]) -> list[Orbital]:
    """Return the orbitals of the log and the Molden file that have these `numbers`, counted from 1."""
    columns = np.array(numbers) - 1
    active = wavefunction.active
    labeller = Labeller(
        wavefunction.mol, wavefunction.orbitals[:, : active.stop], wavefunction.occupations[: active.stop]
    )
    return [
        Orbital(
            name=str(column + 1),
            label=str(label),
            occupation=wavefunction.occupations[column],
            coefficients=wavefunction.orbitals[:, column],
            is_active=active.start <= column < active.stop,
        )
        for column, label in zip(columns, labeller.labels(wavefunction.orbitals[:, columns]))
    ]
