"""Search for minima and saddle points, and follow the intrinsic reaction coordinate (IRC)."""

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

_GEOMETRIC = {"creator": "geomeTRIC", "version": geometric.__version__, "routine": "qcpdft optimize"}


class WrongCurvature(ConvergenceError):
    """The search has converged to a point with the wrong number of imaginary modes. Resuming would not help."""


def optimize(
    checkpoint: Checkpoint,
    criteria: SearchCriteria,
    saddle: bool = False,
    constraints: str | Mapping[str, Any] | None = None,
) -> OptimizationResult:
    """Find a minimum, under `constraints` if there are any, or with `saddle` a first-order saddle point."""
    calculation = checkpoint.calculation
    if saddle and constraints is not None:
        raise InputError(
            "geomeTRIC cannot search for a saddle point under constraints. Minimize or scan with them first, and "
            "search from there without."
        )
    held = one_set_of_constraints(calculation, constraints)
    if saddle:
        path = _to_saddle(checkpoint, criteria)
    elif held:
        path = constrained_path(checkpoint, calculation.molecule.geometry, criteria, "The geometry", held)
    else:
        path = geometric_path(checkpoint, calculation.molecule.geometry, criteria)
    steps = converged_steps(checkpoint, path)
    keywords = vars(criteria) | {"transition": saddle, "irc": False} | constraint_keywords(constraints)
    return optimization_result(calculation, steps, keywords, warnings_of(steps[-1:]))


def reaction_path(checkpoint: Checkpoint, criteria: SearchCriteria, saddle: bool = False) -> OptimizationResult:
    """Follow the IRC from one minimum over the saddle point to the other.

    With `saddle`, the saddle point is searched for first.
    """
    calculation = checkpoint.calculation
    top = _to_saddle(checkpoint, criteria)[-1] if saddle else calculation.molecule.geometry
    geometric_molecule(calculation.molecule, top)  # it refuses a single atom, before the Hessian is computed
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
    steps = [checkpoint.result("gradient", geometry) for geometry in forward[::-1] + backward[1:]]
    stationary = (0, len(forward) - 1, -1)
    for place in stationary:
        steps[place] = checked_end(checkpoint, steps[place])
    warnings = warnings_of([steps[place] for place in stationary])
    return optimization_result(calculation, steps, vars(criteria) | {"transition": saddle, "irc": True}, warnings)


def one_set_of_constraints(calculation: Calculation, given: str | Mapping[str, Any] | None) -> Constraints | None:
    """Read the constraints of a single search, and refuse those of a scan."""
    constraints = read_constraints(calculation.molecule, given)
    if constraints and len(constraints.targets) > 1:
        raise InputError("These constraints describe a scan. That is for qcpdft.scan, or 'qcpdft optimize'.")
    return constraints


def converged_steps(checkpoint: Checkpoint, path: list[Array]) -> list[AtomicResult]:
    """Return the steps along the `path` of a converged search, with the last one checked by `checked_end`."""
    *earlier, end = (checkpoint.result("gradient", geometry) for geometry in path)
    return [*earlier, checked_end(checkpoint, end)]


def checked_end(checkpoint: Checkpoint, end: AtomicResult, on_seam: bool = False) -> AtomicResult:
    """Return the final step of a search, with a warning added if the energy is not smooth there."""
    if any(warning.kind == "rough_surface" for warning in warnings_of([end])):
        return end
    warnings = roughness_warnings(checkpoint.calculation, checkpoint.steps, end, on_seam)
    return with_warnings(end, warnings or _roughness_of_hessian(checkpoint, end.molecule.geometry))


def warnings_of(steps: Sequence[AtomicResult]) -> list[ResultWarning]:
    """Collect the distinct warnings of `steps`, in order."""
    return list(dict.fromkeys(warning for step in steps for warning in stored_warnings(step.extras["qcpdft"])))


def constraint_keywords(constraints: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the optimizer's keyword that records the constraints in a result, if there are any."""
    return {} if constraints is None else {"constraints": constraints}


def optimization_result(
    calculation: Calculation,
    steps: list[AtomicResult],
    keywords: dict[str, Any],
    warnings: Sequence[ResultWarning],
    extras: Mapping[str, Any] | None = None,
    provenance: Mapping[str, str] = _GEOMETRIC,
) -> OptimizationResult:
    """Assemble the QCSchema result. `keywords` are the optimizer's, and must suffice to run the search again."""
    last = steps[-1].properties
    return OptimizationResult(
        input_data={
            "initial_molecule": calculation.molecule,
            "specification": {
                "program": provenance["creator"].lower(),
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
        provenance=provenance,
    )


def _to_saddle(checkpoint: Checkpoint, criteria: SearchCriteria) -> list[Array]:
    """Search for a saddle point. geomeTRIC stops at any stationary point, so a second Hessian checks its order."""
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
    """Return the magnitudes, in cm⁻¹, of the imaginary wavenumbers that are beyond numerical noise."""
    wavenumbers, _ = normal_modes(
        geometry,
        checkpoint.calculation.molecule.masses,
        checkpoint.result("hessian", geometry).return_result,
        checkpoint.calculation.fixed_frame,
    )
    return (-wavenumbers[wavenumbers < -NOISE]).tolist()


def _roughness_of_hessian(checkpoint: Checkpoint, geometry: Array) -> list[ResultWarning]:
    """Return the `rough_surface` warnings of the Hessian at `geometry`, if one was computed."""
    hessian = checkpoint.find("hessian", geometry)
    return [warning for warning in warnings_of([hessian] if hessian else []) if warning.kind == "rough_surface"]


def _doubts_of_hessian(checkpoint: Checkpoint, geometry: Array) -> str:
    """Return those warnings as sentences to add to an error message."""
    return "".join(
        f" The Hessian warned ({kind}): {message}" for kind, message in _roughness_of_hessian(checkpoint, geometry)
    )


def _listed(wavenumbers: list[float]) -> str:
    values = ", ".join(f"{wavenumber:.0f}i" for wavenumber in wavenumbers)
    return f"{len(wavenumbers)} imaginary modes ({values} cm⁻¹)" if wavenumbers else "no imaginary mode"
