"""Choose the part of the molecule that each panel of a sheet shows. Lengths are in bohr."""

from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array

_LARGE_RADIUS = 7.0  # a molecule that reaches further from its centre is shown in close-ups
_LEAST_REACH = 5.0  # a close-up has the atoms this near to its centre, such as the donor atoms about a metal


class Frame(NamedTuple):
    """The square that a panel shows."""

    centre: Array  # (3,)
    radius: float  # half of its width
    atoms: Array  # (atoms,): whether each is drawn


def frames(positions: Array, lobes: list[Array], views: Array) -> list[Frame]:
    """Return the frame of each orbital, given points (points, 3) on its `lobes`, and `views` (orbitals, 3, 3).

    The panels show the whole molecule at one scale, except for close-ups of small orbitals in a large molecule.
    """
    whole = [bounding_square(np.r_[points, positions], view) for points, view in zip(lobes, views)]
    whole_radius = 1.05 * max(radius for _, radius in whole) + 0.5
    is_large = np.linalg.norm(positions - positions.mean(axis=0), axis=1).max() > _LARGE_RADIUS
    chosen = []
    for points, view, (whole_centre, _) in zip(lobes, views, whole):
        close_up = _close_up(positions, points, view)
        if is_large and close_up.radius < 0.87 * whole_radius and close_up.atoms.any():
            chosen.append(close_up)
        else:
            chosen.append(Frame(whole_centre, whole_radius, np.ones(len(positions), dtype=bool)))
    return chosen


def bounding_square(points: Array, view: Array) -> tuple[Array, float]:
    """Return the centre (3,) and the half-width of the smallest square about `points`, as they appear in `view`."""
    seen = points @ view.T
    return (seen.min(axis=0) + seen.max(axis=0)) / 2 @ view, np.ptp(seen[:, :2], axis=0).max() / 2


def _close_up(positions: Array, points: Array, view: Array) -> Frame:
    """Return the frame about an orbital's `points`, without the atoms further out, which might hide it."""
    centre, _ = bounding_square(points, view)
    reach = max(np.linalg.norm(points - centre, axis=1).max(), _LEAST_REACH)
    atoms = np.linalg.norm(positions - centre, axis=1) < reach
    extent = np.abs((np.r_[points, positions[atoms]] - centre) @ view[:2].T).max()
    return Frame(centre, 1.08 * extent + 0.4, atoms)
