"""Read geomeTRIC's constraints, and check them before any heavy work."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import geometric
import numpy as np
from geometric import internal
from qcelemental.models.v2 import Molecule
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.procedures.constraints.text import as_text, check_point_count, read_lines
from qcpdft.system.symmetry import TOLERANCE, Symmetry

_STRAIGHT = np.radians(179.9)  # from here on an angle has no usable derivative
_BENT = np.arccos(-0.95)  # below this, geomeTRIC describes an angle by a coordinate that fails at 180°
_MET = 1e-3  # bohr or radians
ROTATIONS = (internal.RotationA, internal.RotationB, internal.RotationC)
_ATOMS = {internal.Distance: "ab", internal.Angle: "abc", internal.Dihedral: "abcd"}


@dataclass(frozen=True)
class Constraints:
    """The constrained coordinates, with their target values at each point of a search or scan."""

    coordinates: list[Any]  # geomeTRIC's primitive coordinates
    targets: Array  # (points, coordinates), in bohr and radians; only a scan has several points

    def at(self, point: int) -> Constraints:
        """Return the constraints of one point of a scan."""
        return Constraints(self.coordinates, self.targets[point : point + 1])

    def are_met(self, geometry: Array) -> bool:
        """Tell whether `geometry` satisfies the constraints."""
        return bool(np.abs(self._offsets(geometry)).max() < _MET)

    def halfway_from(self, geometry: Array) -> Constraints:
        """Return constraints whose targets lie halfway between `geometry` and the present targets."""
        return replace(self, targets=self.targets + self._offsets(geometry) / 2)

    def short_of_straight(self, geometry: Array) -> Constraints | None:
        """Return constraints with 170° for each angle that is to be 180° and is still well bent, or None if none is."""
        is_to_straighten = [
            isinstance(coordinate, internal.Angle) and target > _STRAIGHT and coordinate.value(geometry) < _BENT
            for coordinate, target in zip(self.coordinates, self.targets[0])
        ]
        if not any(is_to_straighten):
            return None
        return replace(self, targets=np.where(is_to_straighten, np.radians(170.0), self.targets))

    def _offsets(self, geometry: Array) -> Array:
        """Return how far each coordinate is from its target. Angles are measured the shorter way round."""
        targets = self.targets[0]
        offsets = []
        for number, coordinate in enumerate(deepcopy(self.coordinates)):  # a rotation remembers its last value
            if isinstance(coordinate, ROTATIONS):
                first = number - ROTATIONS.index(type(coordinate))
                offsets.append(coordinate.calcDiff(geometry.flatten(), val2=targets[first : first + 3] / coordinate.w))
            else:
                offsets.append(coordinate.calcDiff(geometry.flatten(), val2=targets[number]))
        return np.array(offsets)

    def with_images(self, symmetry: Symmetry) -> Constraints:
        """Add the symmetry images of the constrained distances, angles and dihedrals, unless they contradict these."""
        coordinates, columns = list(self.coordinates), list(self.targets.T)
        for (coordinate, column), (matrix, images) in product(
            zip(self.coordinates, self.targets.T), zip(symmetry.operations, symmetry.images)
        ):
            if type(coordinate) not in _ATOMS:
                continue
            image = type(coordinate)(*(int(images[getattr(coordinate, name)]) for name in _ATOMS[type(coordinate)]))
            values = column * np.sign(np.linalg.det(matrix)) if isinstance(image, internal.Dihedral) else column
            if image not in coordinates:
                coordinates.append(image)
                columns.append(values)
            elif np.abs(np.sin((columns[coordinates.index(image)] - values) / 2)).max() > TOLERANCE:
                return self
        return Constraints(coordinates, np.transpose(columns))

    def arguments(self) -> dict[str, list[Any]]:
        """Return the arguments for geomeTRIC's coordinate systems. A straight angle becomes two bends held at zero."""
        held: list[tuple[Any, float]] = []
        for coordinate, target in zip(self.coordinates, self.targets[0].tolist()):
            if isinstance(coordinate, internal.Angle) and target > _STRAIGHT:
                held += [(internal.LinearAngle(coordinate.a, coordinate.b, coordinate.c, axis), 0.0) for axis in (0, 1)]
            else:
                held.append((coordinate, target))
        return {"constraints": [coordinate for coordinate, _ in held], "cvals": [target for _, target in held]}


def geometric_molecule(molecule: Molecule, geometry: Array) -> Any:
    """Return geomeTRIC's molecule, with its bonds, at `geometry` (atoms, 3) in bohr."""
    if len(molecule.symbols) < 2:
        raise InputError("A single atom has no geometry to optimize. Compute its energy.")
    logging.getLogger(geometric.nifty.logger.name).setLevel(logging.ERROR)
    made = geometric.molecule.Molecule()
    made.elem = molecule.symbols.tolist()
    made.xyzs = [geometry.reshape(-1, 3) * geometric.nifty.bohr2ang]
    made.build_topology()
    return made


def read_constraints(molecule: Molecule, given: str | Mapping[str, Any] | None) -> Constraints | None:
    """Read constraints from geomeTRIC's text or its JSON form. A frozen coordinate keeps its value in `molecule`."""
    if given is None:
        return None
    start = molecule.geometry.ravel()
    try:
        lines = read_lines(given)
        check_point_count(lines)
        coordinates, rows = geometric.prepare.parse_constraints(
            geometric_molecule(molecule, molecule.geometry), as_text(lines)
        )
        now = [coordinate.value(start) for coordinate in coordinates]
    except InputError:
        raise
    except Exception as error:  # geomeTRIC's parser raises whatever the bad line runs into
        reason = f"it does not know {error}" if isinstance(error, KeyError) else error
        raise InputError(f"geomeTRIC cannot read the constraints: {reason}") from None
    if not coordinates:
        raise InputError("The constraints need a $freeze, $set or $scan section with at least one line.")
    targets = np.array([[value if wanted is None else wanted for value, wanted in zip(now, row)] for row in rows])
    for number, coordinate in enumerate(coordinates):
        if coordinate in coordinates[:number]:
            raise InputError(f"The constraints name '{coordinate}' twice. Remove one.")
        _check_targets(coordinate, targets[:, number], start)
    return Constraints(coordinates, targets)


def _check_targets(coordinate: Any, targets: Array, start: Array) -> None:
    """Refuse targets that no geometry can have, and a dihedral that is undefined at the `start`."""
    if not np.isfinite(targets).all():
        raise InputError(f"The constraint on '{coordinate}' has no finite value. Correct it.")
    if isinstance(coordinate, internal.Distance) and targets.min() < 0.2:
        raise InputError(f"The constraint on '{coordinate}' puts the atoms on top of each other. Correct it.")
    if isinstance(coordinate, internal.Angle) and not (targets.min() > 0.1 and targets.max() < np.pi + 1e-9):
        raise InputError(f"The constraint on '{coordinate}' must lie between 6° and 180°.")
    if isinstance(coordinate, internal.Dihedral):
        atoms = (coordinate.a, coordinate.b, coordinate.c, coordinate.d)
        if any(abs(np.cos(internal.Angle(*atoms[k : k + 3]).value(start))) > np.cos(np.radians(5)) for k in (0, 1)):
            raise InputError(f"'{coordinate}' is not defined, for three of its atoms are in line. Choose others.")
