"""The QCEngine harness. Importing this module registers it, and loads nothing beyond QCEngine."""

from __future__ import annotations

from typing import Any, ClassVar

from qcelemental import NotAnElementError, ValidationError
from qcelemental.models.v2 import AtomicInput, AtomicResult
from qcengine.config import TaskConfig
from qcengine.exceptions import InputError
from qcengine.programs import list_all_programs, register_program
from qcengine.programs.model import ProgramHarness

from qcpdft import __version__
from qcpdft.parallel.first_import import load_threaded_libraries

NAME = "qcpdft"


class QCPDFTHarness(ProgramHarness):
    """Runs qcpdft inside the calling process."""

    _defaults: ClassVar[dict[str, Any]] = {
        "name": NAME,
        "scratch": True,
        "thread_safe": True,
        "thread_parallel": True,
        "node_parallel": False,
        "managed_memory": True,
    }

    @staticmethod
    def found(raise_error: bool = False) -> bool:
        return True

    def get_version(self) -> str:
        return __version__

    def build_input_model(self, data: Any, **options: Any) -> Any:
        """QCEngine would report QCElemental's objections to a molecule as an unknown error, with a traceback."""
        _refuse_mixed_versions(data)
        load_threaded_libraries()
        try:
            return super().build_input_model(data, **options)
        except (ValidationError, NotAnElementError, ValueError, TypeError, KeyError) as error:
            reason = str(error).replace("chg/mult", "charge and multiplicity (chg/mult)")
            raise InputError(f"The input is not a valid AtomicInput: {reason}") from None

    def compute(self, input_data: AtomicInput, config: TaskConfig) -> AtomicResult:
        from qcpdft.schema.run import run  # only now pay for PySCF and Dask

        return run(input_data, config)


def _refuse_mixed_versions(data: Any) -> None:
    """QCEngine's geomeTRIC procedure hands over an input of version 1 with a ``BasisSet`` of version 2.

    We could read that, but QCElemental would fail on the optimization's result, after all the work.
    """
    model = data.get("model") if isinstance(data, dict) else None
    if isinstance(model, dict) and isinstance(model.get("basis"), dict) and model["basis"].get("schema_version") == 2:
        raise InputError(
            "This input of QCSchema version 1 holds a BasisSet of version 2, as happens under QCEngine's 'geometric'. "
            "Use qcpdft.optimize, which takes a BasisSet; or name the sets, with 'element_basis' for exceptions."
        )


if NAME not in list_all_programs():
    register_program(QCPDFTHarness())
