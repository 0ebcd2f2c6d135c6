"""geomeTRIC through its Python interface, which unlike its JSON route can follow a reaction path for us."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geometric
import numpy as np
from qcengine.exceptions import ConvergenceError, InputError

from qcpdft.algebra import Array

Evaluate = Callable[[str, Array], Any]  # (driver, geometry in bohr) → AtomicResult


class _Engine(geometric.engine.Engine):
    def __init__(self, molecule: Any, evaluate: Evaluate) -> None:
        super().__init__(molecule)
        self._evaluate = evaluate

    def calc(self, coords: Array, dirname: str, **_: Any) -> dict[str, Any]:
        properties = self._evaluate("gradient", coords).properties
        return {"energy": properties.return_energy, "gradient": properties.return_gradient.ravel().copy()}


def geometric_path(
    symbols: list[str], evaluate: Evaluate, geometry: Array, constraints: str | None = None, **options: Any
) -> list[Array]:
    """The geometries (bohr) of one run. `options` are geomeTRIC's own, such as `transition` and `irc`."""
    if len(symbols) < 2:
        raise InputError("A single atom has no geometry to optimize. Use 'qcpdft energy'.")
    logging.getLogger(geometric.nifty.logger.name).setLevel(logging.ERROR)
    molecule = geometric.molecule.Molecule()
    molecule.elem, molecule.xyzs = symbols, [geometry.reshape(-1, 3) * geometric.nifty.bohr2ang]
    molecule.build_topology()
    one_piece = bool(options.get("irc")) and len(molecule.molecules) == 1  # as geomeTRIC's own command chooses
    coordinates = geometric.internal.DelocalizedInternalCoordinates(
        molecule, build=True, connect=one_piece, **_constraints(molecule, constraints)
    )
    if options.get("transition") or options.get("irc"):
        options["hess_data"] = evaluate("hessian", geometry).return_result.tolist()
    with tempfile.TemporaryDirectory(prefix="qcpdft-") as directory:
        parameters = geometric.params.OptParams(xyzout=str(Path(directory) / "path.xyz"), **options)
        engine = _Engine(molecule, evaluate)
        try:
            path = geometric.optimize.Optimize(geometry.flatten(), molecule, coordinates, engine, directory, parameters)
        except geometric.errors.GeomOptNotConvergedError:
            raise ConvergenceError(
                f"The geometry did not converge in {parameters.maxiter} steps. Raise --max-steps."
            ) from None
        except geometric.errors.Error as error:
            raise ConvergenceError(f"geomeTRIC gave up: {error}") from None
    return [np.array(positions) / geometric.nifty.bohr2ang for positions in path.xyzs]


def _constraints(molecule: Any, text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    try:
        constraints, values = geometric.prepare.parse_constraints(molecule, text)
    except Exception as error:  # geomeTRIC's parser raises whatever the bad line runs into
        raise InputError(f"geomeTRIC cannot read the constraints: {error}") from None
    if not constraints or len(values) > 1:
        raise InputError("The constraints need a $freeze or $set section, and no $scan.")
    return {"constraints": constraints, "cvals": values[0]}
