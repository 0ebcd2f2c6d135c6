"""qcpdft optimize: minima, saddle points and reaction paths."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import geometric
from qcelemental.models.v2 import AtomicResult, OptimizationResult
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.cli.calculation import Calculation, read_calculation
from qcpdft.cli.checkpoint import Checkpoint
from qcpdft.cli.files import check_writable, read_text, write_atomically
from qcpdft.cli.geometric_driver import geometric_path
from qcpdft.cli.output import complain, deliver_result, write_molden
from qcpdft.cli.plot import check_plot, convergence_plot
from qcpdft.cli.progress import Progress
from qcpdft.cli.xyz import format_xyz


def optimize(options: Namespace, progress: Progress) -> int:
    calculation = read_calculation(options)
    prefix = options.prefix or ("qcpdft" if options.input == "-" else Path(options.input).stem)
    _check(options, prefix)

    def write_trajectory(steps: list[AtomicResult]) -> None:
        write_atomically(f"{prefix}.trajectory.xyz", _frames(steps))

    checkpoint = Checkpoint(Path(f"{prefix}.checkpoint.json"), calculation, options.resume, write_trajectory)
    if checkpoint.steps:
        progress.say(f"going on after {len(checkpoint.steps)} finished steps")
        progress.results += checkpoint.steps
    try:
        path = _search(options, calculation, checkpoint)
    except BaseException:
        if checkpoint.steps:
            complain(f"{len(checkpoint.steps)} finished steps are in {checkpoint.path}; add --resume to go on.")
        raise

    ends = _frames([path[0], path[-1]] if options.irc else path[-1:])
    write_trajectory(path)
    write_atomically(f"{prefix}.opt.xyz", ends)
    write_molden(options, path[-1])
    deliver_result(options, _result(options, calculation, path), ends)
    if options.plot:
        write_atomically(options.plot, convergence_plot(path, Path(options.plot).suffix))
    checkpoint.path.unlink()
    progress.say(f"converged; wrote {prefix}.opt.xyz and {prefix}.trajectory.xyz")
    return 0


def _check(options: Namespace, prefix: str) -> None:
    check_writable(f"{prefix}.opt.xyz")
    if options.irc and options.constraints:
        raise InputError("A reaction path takes no constraints. Leave out --irc or --constraints.")
    if options.plot:
        check_plot(options.plot)


def _search(options: Namespace, calculation: Calculation, checkpoint: Checkpoint) -> list[AtomicResult]:
    symbols, geometry = calculation.molecule.symbols.tolist(), calculation.molecule.geometry

    def run(start: Array, **goal: Any) -> list[Array]:
        return geometric_path(symbols, checkpoint.result, start, **_criteria(options), **goal)

    if options.ts or not options.irc:
        path = run(geometry, constraints=options.constraints and read_text(options.constraints), transition=options.ts)
        geometry = path[-1]
    if options.irc:
        path = run(geometry, irc=True)
    return [checkpoint.result("gradient", point) for point in path]


def _criteria(options: Namespace) -> dict[str, Any]:
    return {"convergence_set": options.converge, "maxiter": options.max_steps}


def _frames(results: list[AtomicResult]) -> str:
    return "".join(format_xyz(result.molecule, result.properties.return_energy) for result in results)


def _result(options: Namespace, calculation: Calculation, path: list[AtomicResult]) -> OptimizationResult:
    last = path[-1].properties
    return OptimizationResult(
        input_data={
            "initial_molecule": calculation.molecule,
            "specification": {
                "program": "geometric",
                "keywords": _criteria(options) | {"transition": options.ts, "irc": options.irc},
                "protocols": {"trajectory_results": "all"},
                "specification": calculation.specification("gradient"),
            },
        },
        final_molecule=path[-1].molecule,
        trajectory_results=path,
        trajectory_properties=[step.properties for step in path],
        properties={
            "nuclear_repulsion_energy": last.nuclear_repulsion_energy,
            "return_energy": last.return_energy,
            "return_gradient": last.return_gradient,
            "optimization_iterations": len(path),
        },
        success=True,
        provenance={"creator": "geomeTRIC", "version": geometric.__version__, "routine": "qcpdft optimize"},
    )
