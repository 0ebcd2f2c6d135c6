"""The finished steps of an optimization, kept on disk so that it can go on.

geomeTRIC is deterministic. Given the old results again it retraces its path at no cost, and regains its Hessian
and trust radius on the way.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qcelemental.models.v2 import AtomicResult
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.cli.calculation import Calculation
from qcpdft.cli.files import write_atomically
from qcpdft.cli.output import plain

FORMAT_VERSION = 1
_ADJUSTABLE = ("max_iterations", "convergence")
_SAME_GEOMETRY = 1e-7  # bohr


class Checkpoint:
    def __init__(
        self, path: Path, calculation: Calculation, resume: bool, on_step: Callable[[list[AtomicResult]], None]
    ) -> None:
        self.path, self._calculation, self._on_step = path, calculation, on_step
        self.steps: list[AtomicResult] = []
        self._orbitals: dict[str, Any] | None = None
        self._restart: dict[str, Any] = {}  # keywords that lead back to the solution of the last saved step
        if resume:
            self._load()
        elif path.exists():
            path.replace(path.with_name(path.name + ".old"))

    def result(self, driver: str, geometry: Array) -> AtomicResult:
        for step in self.steps:
            same_place = np.abs(step.molecule.geometry.ravel() - geometry.ravel()).max() < _SAME_GEOMETRY
            if same_place and step.input_data.specification.driver in (driver, "hessian"):
                return step
        result = self._calculation.run(driver, geometry, return_orbitals=True, **self._restart)
        self._orbitals = result.extras["qcpdft"]["orbitals"]
        if not self._calculation.keywords.get("return_orbitals"):
            del result.extras["qcpdft"]["orbitals"], result.input_data.specification.keywords["return_orbitals"]
        self.steps.append(result)
        saved = {"format_version": FORMAT_VERSION, "calculation": self._identity(), "orbitals": self._orbitals}
        write_atomically(self.path, json.dumps(saved | {"steps": [plain(step) for step in self.steps]}))
        self._on_step(self.steps)
        return result

    def _load(self) -> None:
        try:
            saved = json.loads(self.path.read_bytes())
            if saved["format_version"] != FORMAT_VERSION:
                raise InputError(f"'{self.path}' has format version {saved['format_version']}. Upgrade qcpdft.")
            if saved["calculation"] != self._identity():
                raise InputError(f"'{self.path}' is of another molecule, model or keywords. Repeat its options.")
            self.steps, self._orbitals = [AtomicResult(**step) for step in saved["steps"]], saved["orbitals"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"Cannot resume from '{self.path}': {error}. Leave out --resume to start afresh."
            ) from None
        self._restart = {"initial_orbitals": self._orbitals, "root": self.steps[-1].extras["qcpdft"].get("root", 0)}

    def _identity(self) -> dict[str, Any]:
        """All that the results depend on. Caps on iterations and tolerances may change between runs."""
        calculation = self._calculation
        keywords = {name: value for name, value in calculation.keywords.items() if not name.endswith(_ADJUSTABLE)}
        return {"molecule": calculation.molecule.get_hash(), "model": calculation.model, "keywords": keywords}
