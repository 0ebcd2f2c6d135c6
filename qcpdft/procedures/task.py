"""Read the QCSchema input of a public procedure, and return its result in the same version."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import qcelemental
from qcelemental import models
from qcengine.exceptions import InputError

from qcpdft.limits import check_charge_count
from qcpdft.procedures.arguments import without_numpy
from qcpdft.procedures.calculation import Calculation, plain
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.procedures.constraints.text import from_final_geometry
from qcpdft.procedures.geometric_driver import SearchCriteria
from qcpdft.schema.versions import in_version

# The optimizer's keywords in an OptimizationInput, and the arguments that they stand for.
_ARGUMENTS = {
    "convergence_set": "converge",
    "maxiter": "max_steps",
    "transition": "saddle",
    "constraints": "constraints",
    "irc": "irc",
    "roots": "roots",
}
_READERS = {"transition": "qcpdft.optimize", "irc": "qcpdft.reaction_path", "roots": "qcpdft.crossing"}


@dataclass(frozen=True)
class Task:
    """What a public procedure was asked to do, gathered from its QCSchema input and its arguments."""

    calculation: Calculation
    version: int  # of QCSchema
    criteria: SearchCriteria
    saddle: bool  # a saddle point is to be searched for
    constraints: str | Mapping[str, Any] | None
    roots: Sequence[int]  # of a crossing
    at_saddle: bool  # the geometry is the result of a search for a saddle point

    def run(self, procedure: Callable[[Checkpoint], Any], name: str | PathLike[str] | None, as_dict: bool) -> Any:
        """Run `procedure` with the checkpoint file `name`.

        Return its result, or list of results, in the task's version.
        """

        def converted(result: Any) -> Any:
            result = in_version(result, self.version)
            return plain(result) if as_dict else result

        path = None if name is None else Path(name)
        checkpoint = Checkpoint(path, self.calculation, resume=path is not None and path.exists())
        with checkpoint.opened():
            result = procedure(checkpoint)
            return list(map(converted, result)) if isinstance(result, list) else converted(result)


def read_task(given: Any, task_config: Mapping[str, Any] | None, **arguments: Any) -> Task:
    """Validate the QCSchema object `given`, and combine it with the caller's arguments.

    `arguments` are all those that the procedure takes. Any that is None may get its value from the task.
    """
    arguments = without_numpy(arguments)
    # QCElemental would first spend seconds on converting a million rows of version 1.
    check_charge_count(given.get("keywords") if isinstance(given, dict) else None)
    try:
        data = _json_data(given)
        version = 2 if "specification" in data or "input_data" in data else 1
        molecule, specification, optimizer, earlier = _parts(data, getattr(models, f"v{version}"))
    except (qcelemental.ValidationError, qcelemental.NotAnElementError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"The task is not a valid AtomicInput, OptimizationInput or OptimizationResult: {error}"
        ) from None
    if (specification.program or "qcpdft").lower() != "qcpdft":
        raise InputError(f"The task names the program '{specification.program}'. Name qcpdft, or none.")
    _check_optimizer_keywords(optimizer, arguments)
    keywords = {name.strip().lower(): value for name, value in specification.keywords.items()}
    if len(keywords) < len(specification.keywords):
        raise InputError("A keyword is given twice, in different letter case. Remove one.")
    calculation = Calculation(
        molecule,
        _json_data(specification.model),
        keywords,
        _json_data(specification.protocols),
        without_numpy(task_config or {}),
        specification.extras,
    )
    stated = {name: value for name, value in arguments.items() if value is not None}
    chosen = _inherited(earlier, arguments) | {_ARGUMENTS[name]: value for name, value in optimizer.items()} | stated
    if chosen.get("constraints") in ("", {}) and "constraints" in earlier | optimizer:
        del chosen["constraints"]  # the caller has released the task's own
    return Task(
        calculation=calculation,
        version=version,
        criteria=SearchCriteria(str(chosen.get("converge", "GAU")).upper(), chosen.get("max_steps", 300)),
        saddle=bool(chosen.get("saddle")),
        constraints=chosen.get("constraints"),
        roots=chosen.get("roots", (0, 1)),
        at_saddle=bool(earlier.get("transition")) and not earlier.get("irc"),
    )


def _check_optimizer_keywords(optimizer: dict[str, Any], arguments: dict[str, Any]) -> None:
    """Refuse an optimizer's keyword that this procedure would ignore."""
    for name, value in optimizer.items():
        is_switched_off = name in ("transition", "irc") and not value
        if _ARGUMENTS.get(name) not in arguments and not is_switched_off:
            reader = _READERS.get(name, "qcengine.compute(task, 'geometric')")
            raise InputError(
                f"This procedure does not read the optimizer's keyword '{name}'. Leave it out, or use {reader}."
            )


def _inherited(earlier: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the constraints and roots that a search takes over from the `earlier` one whose result it continues."""
    inherited = {"roots": earlier["roots"]} if "roots" in earlier else {}
    is_left_open = "constraints" in arguments and arguments["constraints"] is None
    if earlier.get("constraints") and is_left_open and not arguments.get("saddle"):
        inherited["constraints"] = from_final_geometry(earlier["constraints"])
    return inherited


def _parts(data: dict[str, Any], schema: Any) -> tuple[Any, Any, dict[str, Any], dict[str, Any]]:
    """Return, in QCSchema 2, the molecule, one step's specification, and the keywords of this search and the last."""
    if "final_molecule" in data:
        result = schema.OptimizationResult(**data).convert_v(2)
        search = result.input_data.specification
        return result.final_molecule, search.specification, {}, search.keywords
    if "initial_molecule" in data:
        task = schema.OptimizationInput(**data).convert_v(2)
        optimizer = {name: value for name, value in task.specification.keywords.items() if name != "program"}
        return task.initial_molecule, task.specification.specification, optimizer, {}
    data.get("specification", data)["driver"] = "gradient"  # the procedure decides
    task = schema.AtomicInput(**data).convert_v(2)
    return task.molecule, task.specification, {}, {}


def _json_data(value: Any) -> dict[str, Any]:
    """Copy a value as JSON data, without models, arrays and tuples, so that a checkpoint can hold and compare it."""

    def simpler(part: Any) -> Any:
        if hasattr(part, "serialize"):
            return plain(part)
        return part.tolist() if hasattr(part, "tolist") else dict(part)

    data = json.loads(json.dumps(value, default=simpler))
    if not isinstance(data, dict):
        raise TypeError(f"it is a {type(value).__name__}")
    return data
