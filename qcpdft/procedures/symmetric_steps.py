"""Find the subgroup of the requested point group that a search can keep."""

from copy import deepcopy
from typing import Any

import numpy as np

from qcpdft.algebra import Array
from qcpdft.system.symmetry import TOLERANCE, Symmetry


def symmetry_to_keep(symmetry: Symmetry, geometry: Array, system: Any, direction: Array | None = None) -> Symmetry:
    """Return the largest subgroup that preserves `geometry`, the constraints, and the `direction` of a first step.

    `system` is geomeTRIC's coordinate system, with the constraints. The arrays are (atoms, 3).
    """
    centre = geometry.mean(axis=0)
    generic = geometry + 0.05 * np.random.default_rng(0).standard_normal(geometry.shape)
    if system.haveConstraints() and np.abs(now := system.Prims.calcConstraintDiff(geometry.flatten())).max() > 0.01:
        # An angle is the same in every plane of a linear molecule, but to change it takes one of them.
        direction = np.tensordot(now, [each.derivative(geometry.flatten()) for each in system.Prims.cPrims], 1)

    def violations(at: Array) -> Array:
        return np.sort(np.abs(deepcopy(system.Prims).calcConstraintDiff(at.flatten())))  # its rotations have a memory

    def holds(matrix: Array, images: Array) -> bool:
        if np.abs((geometry - centre)[images] @ matrix + centre - geometry).max() > TOLERANCE:
            return False
        if direction is not None and np.vdot(direction[images] @ matrix, direction) < 0.99 * np.sum(direction**2):
            return False
        image = (generic - centre)[images] @ matrix + centre
        return not system.haveConstraints() or np.allclose(violations(image), violations(generic), atol=TOLERANCE)

    return next(part for part, _ in symmetry.subgroups() if all(map(holds, part.operations[1:], part.images[1:])))
