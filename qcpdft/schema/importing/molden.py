"""Orbitals from a Molden file."""

import json
from pathlib import Path

import numpy as np
from pydantic import ValidationError
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.schema.importing.basis import check_orthonormal
from qcpdft.schema.importing.molden_dialects import best_interpretation
from qcpdft.schema.importing.molden_text import parse_molden
from qcpdft.schema.importing.spins import orbital_fields
from qcpdft.schema.stored.imported_orbitals import ImportedOrbitals


def from_molden(path: Path) -> ImportedOrbitals:
    """The file's orbitals in its own order, checked to be orthonormal."""
    try:
        data = path.read_bytes()
        file = parse_molden(data.decode(json.detect_encoding(data), errors="replace"))
        found = best_interpretation(file)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot read '{path}'. {error.raw_message}") from None
    except ValidationError as error:
        raise InputError(
            f"Cannot read '{path}'. Its atoms or shells are invalid: {error.errors()[0]['msg']}."
        ) from None
    is_beta = np.array([orbital.is_beta for orbital in file.orbitals])
    spins = [each for each in (~is_beta, is_beta) if each.any()]
    for spin in spins:
        check_orthonormal(found.orbitals[:, spin], found.overlap, f"'{path}'")
    occupations = np.array([orbital.occupation for orbital in file.orbitals])
    energies = np.array([orbital.energy for orbital in file.orbitals])
    return ImportedOrbitals(
        format_version=1,
        atoms=found.atoms,
        cartesian=found.cartesian,
        energies=None if _is_in_order(occupations[spins[0]]) else energies[spins[0]].tolist(),
        **orbital_fields([found.orbitals[:, spin] for spin in spins], [occupations[spin] for spin in spins]),
    )


def _is_in_order(occupations: Array) -> bool:
    """Do the full orbitals come first and the empty ones last? They do not in a file that goes irrep by irrep."""
    fullness = (occupations == occupations.max()).astype(int) + (occupations > 0)
    return bool(np.all(np.diff(fullness) <= 0))
