"""The JSON form of orbitals that were read from a Molden file or a PySCF object.

Users store these objects, so every released version of the format must stay readable.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from qcpdft.limits import MAX_ATOMS
from qcpdft.schema.stored.saved_orbitals import SavedOrbitals, SavedShell, Stored, Vector

Rows = tuple[tuple[float, ...], ...]


class ImportedAtom(Stored):
    """An atom that has basis functions."""

    symbol: Annotated[str, Field(pattern=r"^[A-Z][a-z]?$")]
    position: Vector
    """In bohr."""
    nuclear_charge: Annotated[int, Field(ge=0)]
    """Zero for a ghost. The electrons of an ECP are subtracted, if the source tells of them."""
    shells: Annotated[tuple[SavedShell, ...], Field(min_length=1)]
    """By ascending angular momentum."""


class ImportedOrbitals(Stored):
    """What `qcpdft.read_orbitals` returns: orbitals in their source's order, of which a job chooses the active ones."""

    format_version: Literal[1]
    atoms: Annotated[tuple[ImportedAtom, ...], Field(min_length=1, max_length=MAX_ATOMS)]
    cartesian: bool
    orbitals: Annotated[Rows, Field(min_length=1)]
    """Each is a row of coefficients in PySCF's order and normalization. With `beta`, these are the α orbitals."""
    occupations: tuple[float, ...]
    energies: tuple[float, ...] | None = None
    """They order the orbitals of equal occupation. Without them, those orbitals are in order already."""
    beta: Annotated[Rows, Field(min_length=1)] | None = None
    """The occupied β orbitals of an unrestricted calculation, each times the square root of its occupation."""
    active: tuple[Annotated[int, Field(ge=1)], ...] | None = None
    """The active orbitals, counted from 1, if the source names them. Otherwise the occupations tell."""
    optimized: bool = True
    """False if the orbitals are known not to be a CASSCF solution, as those of a CASCI are not."""

    @model_validator(mode="after")
    def _consistent(self) -> ImportedOrbitals:
        count = len(self.orbitals)
        if len(self.occupations) != count or len(self.energies or self.occupations) != count:
            raise ValueError("occupations and energies need one entry for each orbital")
        if self.active and (max(self.active) > count or len(set(self.active)) < len(self.active)):
            raise ValueError("active must name some of the orbitals, each once")
        return self


def _form(value: Any) -> str:
    """Tell the two forms apart, so that a damaged one is reported with its own faults alone."""
    is_imported = "orbitals" in value if isinstance(value, dict) else isinstance(value, ImportedOrbitals)
    return "imported" if is_imported else "saved"


InitialOrbitals = Annotated[
    Annotated[SavedOrbitals, Tag("saved")] | Annotated[ImportedOrbitals, Tag("imported")], Discriminator(_form)
]
