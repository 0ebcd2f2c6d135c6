"""The finished displacements of a Hessian, for a procedure that wants to save them.

No field of an input may name a file, so the ledger reaches the driver beside the input, in a context variable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from qcpdft.algebra import Array
from qcpdft.warning_kinds import ResultWarning, stored_warnings, warning_fields

Sample = tuple[Array, list[ResultWarning]]  # what a displaced calculation gives, and its warnings

_SAME = 1e-6  # bohr and hartree


@dataclass(frozen=True)
class SavedDisplacements:
    entries: list[dict[str, Any]]  # JSON data
    save: Callable[[], None]

    def find(self, geometry: Array, central_energy: float) -> Sample | None:
        """Only a displacement of the same solution will do."""
        for entry in self.entries:
            same_solution = abs(entry["central_energy"] - central_energy) < _SAME
            if same_solution and np.abs(geometry.ravel() - entry["geometry"]).max() < _SAME:
                return np.array(entry["values"]), stored_warnings(entry)
        return None

    def add(self, geometry: Array, central_energy: float, sample: Sample) -> None:
        place = {"geometry": geometry.ravel().tolist(), "central_energy": central_energy}
        self.entries.append(
            place
            | {
                "values": sample[0].tolist(),
            }
            | warning_fields(sample[1])
        )
        self.save()


SAVED_DISPLACEMENTS: ContextVar[SavedDisplacements | None] = ContextVar("ledger", default=None)


@contextmanager
def keeping(saved_displacements: SavedDisplacements | None) -> Iterator[None]:
    token = SAVED_DISPLACEMENTS.set(saved_displacements)
    try:
        yield
    finally:
        SAVED_DISPLACEMENTS.reset(token)
