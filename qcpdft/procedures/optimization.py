"""Minima, saddle points and reaction paths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import geometric
from qcelemental.models.v2 import AtomicResult, OptimizationResult
from qcengine.exceptions import ConvergenceError, InputError

from qcpdft.algebra import Array
from qcpdft.procedures.calculation import Calculation, with_warnings
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.procedures.constraints.reading import Constraints, geometric_molecule, read_constraints
from qcpdft.procedures.constraints.search import constrained_path
from qcpdft.procedures.geometric_driver import SearchCriteria, geometric_path
from qcpdft.procedures.roughness import roughness_warnings
from qcpdft.procedures.vibration_warnings import NOISE
from qcpdft.procedures.vibrations import normal_modes
from qcpdft.warning_kinds import ResultWarning, stored_warnings, warning_fields


class WrongCurvature(ConvergenceError):
    """The search has ended, but not at what was asked for. To resume it would change nothing."""


def optimize(
    checkpoint: Checkpoint,
    criteria: SearchCriteria,
    saddle: bool = False,
    constraints: str | Mapping[str, Any] | None = None,
) -> OptimizationResult:
    calculation = checkpoint.calculation
    if saddle and constraints is not None:
        raise InputError(
            "geomeTRIC cannot search for a saddle point under constraints. Minimize or scan with them first, and "
            "search from there without."
        )
    held = one_set_of_constraints(calculation, constraints)
    start = calculation.molecule.geometry
    if saddle:
        path = _to_saddle(checkpoint, criteria)
    elif held:
        path = constrained_path(checkpoint, start, criteria, "The geometry", held)
    else:
        path = geometric_path(checkpoint, start, criteria)
    steps = steps_at(checkpoint, path)
    steps[-1] = checked_end(checkpoint, steps[-1])
    keywords = _keywords(criteria, saddle, False) | constraint_keywords(constraints)
    return optimization_result(calculation, steps, keywords, warnings_of(steps[-1:]))


def reaction_path(checkpoint: Checkpoint, criteria: SearchCriteria, saddle: bool = False) -> OptimizationResult:
    """From one minimum over the saddle point to the other. With `saddle`, that is searched for first."""
    calculation = checkpoint.calculation
    top = _to_saddle(checkpoint, criteria)[-1] if saddle else calculation.molecule.geometry
    geometric_molecule(calculation.molecule, top)
    if len(found := _imaginary_wavenumbers(checkpoint, top)) != 1:
        raise InputError(
            f"A reaction path starts from a saddle point with one imaginary mode, and this geometry has "
            f"{_listed(found)}. Search for one first (saddle=True, --ts), from a guess near the top of the barrier."
            + _doubts_of_hessian(checkpoint, top)
        )
    forward, backward = (
        geometric_path(checkpoint, top, criteria, f"The {way} branch of the reaction path", irc=True, irc_direction=way)
        for way in ("forward", "backward")
    )
    steps = steps_at(checkpoint, forward[::-1] + backward[1:])
    stationary = (0, len(forward) - 1, -1)
    for place in stationary:
        steps[place] = checked_end(checkpoint, steps[place])
    warnings = warnings_of([steps[place] for place in stationary])
    return optimization_result(calculation, steps, _keywords(criteria, saddle, True), warnings)


def one_set_of_constraints(calculation: Calculation, given: str | Mapping[str, Any] | None) -> Constraints | None:
    constraints = read_constraints(calculation.molecule, given)
    if constraints and len(constraints.targets) > 1:
        raise InputError("These constraints describe a scan. That is for qcpdft.scan, or 'qcpdft optimize'.")
    return constraints


def steps_at(checkpoint: Checkpoint, path: list[Array]) -> list[AtomicResult]:
    return [checkpoint.result("gradient", geometry) for geometry in path]


def checked_end(checkpoint: Checkpoint, end: AtomicResult, on_seam: bool = False) -> AtomicResult:
    """The step at which a search has converged, with a warning if the surface is rough there."""
    if any(warning.kind == "rough_surface" for warning in warnings_of([end])):
        return end
    warnings = roughness_warnings(checkpoint.calculation, checkpoint.steps, end, on_seam)
    return with_warnings(end, warnings or _roughness_of_hessian(checkpoint, end.molecule.geometry))


def warnings_of(steps: Sequence[AtomicResult]) -> list[ResultWarning]:
    """Each of them once."""
    return list(dict.fromkeys(warning for step in steps for warning in stored_warnings(step.extras["qcpdft"])))


def constraint_keywords(constraints: str | Mapping[str, Any] | None) -> dict[str, Any]:
    return {} if constraints is None else {"constraints": constraints}


def optimization_result(
    calculation: Calculation,
    steps: list[AtomicResult],
    keywords: dict[str, Any],
    warnings: Sequence[ResultWarning],
    extras: Mapping[str, Any] | None = None,
    **fields: Any,
) -> OptimizationResult:
    """`keywords` are the optimizer's, and say all that is needed to run the search again."""
    last = steps[-1].properties
    provenance = {"creator": "geomeTRIC", "version": geometric.__version__, "routine": "qcpdft optimize"}
    return OptimizationResult(
        input_data={
            "initial_molecule": calculation.molecule,
            "specification": {
                "program": fields.get("provenance", provenance)["creator"].lower(),
                "keywords": keywords,
                "protocols": {"trajectory_results": "all"},
                "specification": calculation.specification("gradient"),
            },
        },
        final_molecule=steps[-1].molecule,
        trajectory_results=steps,
        trajectory_properties=[step.properties for step in steps],
        properties={
            "nuclear_repulsion_energy": last.nuclear_repulsion_energy,
            "return_energy": last.return_energy,
            "return_gradient": last.return_gradient,
            "optimization_iterations": len(steps),
        },
        extras={**(extras or {}), "qcpdft": warning_fields(warnings)},
        success=True,
        **{"provenance": provenance} | fields,
    )


def _keywords(criteria: SearchCriteria, saddle: bool, is_path: bool) -> dict[str, Any]:
    return vars(criteria) | {"transition": saddle, "irc": is_path}


def _to_saddle(checkpoint: Checkpoint, criteria: SearchCriteria) -> list[Array]:
    """geomeTRIC stops at any stationary point, so a second Hessian tells which kind it is."""
    path = geometric_path(checkpoint, checkpoint.calculation.molecule.geometry, criteria, transition=True)
    found = _imaginary_wavenumbers(checkpoint, path[-1])
    if len(found) == 1:
        return path
    doubts = _doubts_of_hessian(checkpoint, path[-1])
    if found:
        raise WrongCurvature(
            f"The search ended at a saddle point of higher order, with {_listed(found)}. A search cannot leave the "
            f"symmetry of its start.{doubts}"
        )
    raise WrongCurvature(
        "The search ended at a minimum, with no imaginary mode. Start nearer the top of the barrier; a scan finds it."
        + doubts
    )


def _imaginary_wavenumbers(checkpoint: Checkpoint, geometry: Array) -> list[float]:
    calculation, hessian = checkpoint.calculation, checkpoint.result("hessian", geometry).return_result
    wavenumbers, _ = normal_modes(geometry, calculation.molecule.masses, hessian, calculation.fixed_frame)
    return (-wavenumbers[wavenumbers < -NOISE]).tolist()


def _roughness_of_hessian(checkpoint: Checkpoint, geometry: Array) -> list[ResultWarning]:
    """Of the Hessian that was computed at `geometry`, if there is one."""
    hessian = checkpoint.find("hessian", geometry)
    return [warning for warning in warnings_of([hessian] if hessian else []) if warning.kind == "rough_surface"]


def _doubts_of_hessian(checkpoint: Checkpoint, geometry: Array) -> str:
    warnings = _roughness_of_hessian(checkpoint, geometry)
    return "".join(f" The Hessian warned ({kind}): {message}" for kind, message in warnings)


def _listed(wavenumbers: list[float]) -> str:
    values = ", ".join(f"{wavenumber:.0f}i" for wavenumber in wavenumbers)
    return f"{len(wavenumbers)} imaginary modes ({values} cm⁻¹)" if wavenumbers else "no imaginary mode"
