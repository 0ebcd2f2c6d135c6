"""Support for --molden, which writes the natural orbitals to a file."""

from typing import Any

from qcengine.exceptions import InputError

from qcpdft.procedures.calculation import Calculation
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.schema.keywords import parse_keywords
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.schema.writing.orbital_export import MOLDEN_FILE, fits_molden


def check_molden(calculation: Calculation, name: str) -> None:
    """Refuse, before any work, a basis that the Molden file `name` could not hold."""
    mol, _ = read_molecule(
        calculation.molecule, calculation.model["basis"], parse_keywords(calculation.keywords).element_basis
    )
    if not fits_molden(mol):
        raise InputError(f"Cannot write '{name}': Molden's format has no functions beyond g. Leave out --molden.")


def molden_text(step: Any, checkpoint: Checkpoint | None = None) -> str:
    """Return the Molden file of a step.

    A step that was saved by a run without --molden has none, and is computed again.
    """
    if checkpoint is not None and MOLDEN_FILE not in (step.native_files or {}):
        step = checkpoint.repeat(step)
    return str(step.native_files[MOLDEN_FILE])
