"""Find constrained minima, and approach a distant target in stages."""

from dataclasses import replace
from typing import Any

from qcpdft.algebra import Array
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.procedures.constraints.reading import Constraints
from qcpdft.procedures.geometric_driver import BrokenCoordinates, SearchCriteria, geometric_path

_HALVINGS = 5


def constrained_path(
    checkpoint: Checkpoint,
    geometry: Array,
    criteria: SearchCriteria,
    what: str,
    constraints: Constraints,
    **options: Any,
) -> list[Array]:
    """Run `geometric_path` under constraints, by way of a halfway point wherever the target is too far away.

    geomeTRIC's coordinates break down at the first step if they do at all, so the direct attempt costs nothing. Where
    it works, it takes far fewer steps. An angle that is to be straight first stops short of 180°, so that the
    coordinates are chosen again.
    """

    def approach(start: Array, target: Constraints, thresholds: SearchCriteria, halvings: int) -> list[Array]:
        try:
            return geometric_path(checkpoint, start, thresholds, what, target, **options)
        except BrokenCoordinates:
            if halvings == 0 or target.are_met(start):
                raise
        first_half = approach(start, target.halfway_from(start), loose, halvings - 1)
        return first_half[:-1] + approach(first_half[-1], target, thresholds, halvings - 1)

    loose = replace(criteria, convergence_set="GAU_LOOSE")
    stop = constraints.short_of_straight(geometry)
    path = approach(geometry, stop, loose, _HALVINGS) if stop else [geometry]
    return path[:-1] + approach(path[-1], constraints, criteria, _HALVINGS)
