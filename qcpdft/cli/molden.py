"""The option --molden."""

from __future__ import annotations

from typing import Any

from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.procedures.calculation import Calculation
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.schema.keywords import parse_keywords
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.schema.writing.orbital_export import MOLDEN_FILE

_HIGHEST_ANGULAR_MOMENTUM = 4


def check_molden(calculation: Calculation, name: str) -> None:
    element_basis = parse_keywords(calculation.keywords).element_basis
    mol, _ = read_molecule(calculation.molecule, calculation.model["basis"], element_basis)
    if mol._bas[:, gto.ANG_OF].max() > _HIGHEST_ANGULAR_MOMENTUM:
        raise InputError(f"Cannot write '{name}': Molden's format has no functions beyond g. Leave out --molden.")


def molden_text(step: Any, checkpoint: Checkpoint | None = None) -> str:
    """A step that was saved by a run without --molden has no such text, and is computed once more."""
    if checkpoint is not None and MOLDEN_FILE not in (step.native_files or {}):
        step = checkpoint.repeat(step)
    return str(step.native_files[MOLDEN_FILE])
