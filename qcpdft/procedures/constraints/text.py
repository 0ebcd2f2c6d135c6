"""Handle the text of geomeTRIC's constraints, to check it beforehand and to record it in a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby, product
from math import prod
from typing import Any

import geometric
import numpy as np
from qcengine.exceptions import InputError

from qcpdft.limits import MAX_SCAN_POINTS

# How many words of a line say what is held: the kind, its atoms, and a rotation's axis. Other kinds take two.
_LEADING_WORDS = {"distance": 3, "centroid_distance": 3, "angle": 4, "dihedral": 5, "rotation": 5}


@dataclass(frozen=True)
class Line:
    """One constraint as its words in lower case, with the section that it stands in."""

    section: str  # freeze, set or scan
    words: tuple[str, ...]


def read_lines(given: str | Mapping[str, Any]) -> list[Line]:
    """Parse geomeTRIC's text or its JSON form into lines, and drop the comments."""
    text = given if isinstance(given, str) else geometric.run_json.make_constraints_string(given)
    lines = []
    section = "end"
    for row in text.lower().splitlines():
        words = tuple(row.partition("#")[0].split())
        if words and words[0].startswith("$"):
            section = " ".join(words)[1:]
            if section not in ("freeze", "set", "scan", "end"):
                raise InputError(f"The constraints have a section ${section}. Only $freeze, $set and $scan are read.")
        elif words and section == "end":
            raise InputError(
                f"'{row.strip()}' is in no section of the constraints. Put $freeze, $set or $scan above it."
            )
        elif words:
            lines.append(Line(section, words))
    return lines


def as_text(lines: list[Line]) -> str:
    """Write lines as the text of a constraints file."""
    rows = []
    for section, members in groupby(lines, key=lambda line: line.section):
        rows += [f"${section}", *(" ".join(line.words) for line in members)]
    return "\n".join(rows)


def check_point_count(lines: list[Line]) -> None:
    """Refuse a scan of too many points. This comes first, because geomeTRIC builds every point as it reads."""
    counts = [int(part.words[-1]) for line in lines if line.section == "scan" for part in _scanned_parts(line)]
    if min(counts, default=1) < 1:
        raise InputError("A line of $scan ends in its number of points, which must be positive.")
    if prod(counts) > MAX_SCAN_POINTS:
        raise InputError(f"The $scan has {prod(counts):,} points, and the limit is {MAX_SCAN_POINTS:,}. Use fewer.")


def point_lines(lines: list[Line]) -> list[list[Line]]:
    """Return the lines of each point of a scan, in geomeTRIC's order, with ``$set`` in place of ``$scan``."""
    choices: list[list[Line]] = []
    for line in lines:
        choices += [_settings(part) for part in _scanned_parts(line)] if line.section == "scan" else [[line]]
    return [list(point) for point in product(*choices)]


def from_final_geometry(given: str | Mapping[str, Any]) -> str | Mapping[str, Any]:
    """Return the constraints with which a finished search continues.

    A rotation is measured from the starting geometry, so it now becomes frozen.
    """
    lines = read_lines(given)
    held = [Line("freeze", line.words[:2]) if line.words[0] == "rotation" else line for line in lines]
    return given if held == lines else as_text(held)


def _scanned_parts(line: Line) -> list[Line]:
    """Split a scan of an atom's x, y and z into one line for each, since geomeTRIC scans them independently."""
    axes = sorted(line.words[0])
    if not set(axes) <= set("xyz") or len(line.words) != 2 * len(axes) + 3:
        return [line]
    _, atoms, *ends, count = line.words
    return [Line("scan", (axis, atoms, *ends[number :: len(axes)], count)) for number, axis in enumerate(axes)]


def _settings(line: Line) -> list[Line]:
    """Return one ``$set`` line for each point of a ``$scan`` line."""
    leading = _LEADING_WORDS.get(line.words[0], 2)
    first, last = np.array(line.words[leading:-1], float).reshape(2, -1)
    return [
        Line("set", (*line.words[:leading], *(f"{value:.12g}" for value in values)))
        for values in np.linspace(first, last, int(line.words[-1]))
    ]
