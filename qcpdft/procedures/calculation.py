"""One molecule and model, ready to be run at any geometry."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from qcelemental.models.v2 import AtomicInput, AtomicResult, Molecule

import qcpdft
from qcpdft.algebra import Array
from qcpdft.drivers.job import Job
from qcpdft.drivers.starting import first_symmetry, has_fixed_frame
from qcpdft.runtime.journal import Journal
from qcpdft.runtime.lazy import lazy
from qcpdft.schema.keywords import parse_keywords
from qcpdft.schema.reading.job import read_job
from qcpdft.system.symmetry import Symmetry
from qcpdft.warning_kinds import ResultWarning, stored_warnings, warning_fields


@dataclass(frozen=True)
class Calculation:
    molecule: Molecule
    model: dict[str, Any]
    keywords: dict[str, Any]  # JSON data, with names in lower case
    protocols: dict[str, Any]
    task_config: dict[str, Any]
    extras: dict[str, Any] = field(default_factory=dict)

    def specification(self, driver: str, **keywords: Any) -> dict[str, Any]:
        return {
            "program": "qcpdft",
            "driver": driver,
            "model": self.model,
            "keywords": self.keywords | keywords,
            "protocols": self.protocols,
            **({"extras": self.extras} if self.extras else {}),
        }

    def run(self, driver: str, geometry: Array | None = None, **keywords: Any) -> AtomicResult:
        """`geometry` is in bohr. Failures are raised."""
        molecule = self.molecule
        if geometry is not None:
            molecule = molecule.model_copy(update={"geometry": geometry.reshape(-1, 3).copy()})
        atomic_input = {"molecule": molecule, "specification": self.specification(driver, **keywords)}
        return qcpdft.compute(atomic_input, raise_error=True, task_config=self.task_config)

    @lazy
    def job(self) -> Job:
        """The gradient at the first geometry, validated."""
        atomic_input = AtomicInput(molecule=self.molecule, specification=self.specification("gradient"))
        return read_job(atomic_input, parse_keywords(self.keywords), Journal())

    @lazy
    def symmetry(self) -> Symmetry:
        """What the keywords ask for, at the first geometry."""
        return first_symmetry(self.job)

    @lazy
    def fixed_frame(self) -> bool:
        return has_fixed_frame(self.job)


def with_warnings(result: AtomicResult, warnings: Sequence[ResultWarning]) -> AtomicResult:
    """A copy that also holds a procedure's own `warnings`. The checkpoint's step stays as it was computed."""
    extras = result.extras["qcpdft"]
    extras = extras | warning_fields([*stored_warnings(extras), *warnings])
    return result.model_copy(update={"extras": result.extras | {"qcpdft": extras}})


def plain(model: Any) -> dict[str, Any]:
    """A QCSchema model of either version as JSON data, without the nulls that QCSchema's own JSON Schema forbids."""
    return json.loads(model.serialize("json", exclude_none=True))
