"""Choose the directions from which orbitals are seen.

A view is a rotation (3, 3) whose rows point to the right, up, and at the viewer. The candidates are fixed in the
molecule's own frame, so the input's orientation does not matter. A good view hides no lobe behind another and no atom
behind another. Orbitals share a view where they can, since that makes them easy to compare.
"""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from qcpdft.algebra import Array
from qcpdft.pictures.meshes import Mesh

_TILTS = (0, 20, 35, 50, 60, 72)  # degrees from the normal of the molecule's best plane
_TURNS = range(0, 360, 15)  # degrees about that normal
_TURNED = 0.65  # scales the score of a turned view, in which the atoms are harder to recognize
_GOOD_ENOUGH = 0.8  # of the score of an orbital's own best view
_RASTER = 24  # cells across an orbital, when its overlaps are counted
_SAMPLES = 4000
_ATOM_WIDTH = 0.9  # bohr; atoms that appear closer than this hide each other


def candidate_views(positions: Array) -> Array:
    """Return the views (views, 3, 3) to choose from. The first faces the molecule, with its long axis level."""
    angles = [(-turn, -tilt) for turn in _TURNS for tilt in _TILTS]
    return Rotation.from_euler("zx", angles, degrees=True).as_matrix() @ _principal_axes(positions)


def key_view(positions: Array, views: Array) -> Array:
    """Return the view for the panel that names the atoms, in which it matters most that none is hidden."""
    return views[atom_clarity(positions, views, overlap_penalty=30).argmax()]


def atom_clarity(positions: Array, views: Array, overlap_penalty: float = 2) -> Array:
    """Score each view by how well it spreads out the atoms. Unturned and earlier views are preferred."""
    overlaps = np.array([np.exp(-((pdist(positions @ view[:2].T) / _ATOM_WIDTH) ** 2)).sum() for view in views])
    seen = views[:, :2] @ (positions - positions.mean(axis=0)).T
    areas = np.sqrt(np.linalg.det(seen @ seen.transpose(0, 2, 1) / len(positions) + _ATOM_WIDTH**2 * np.eye(2)))
    preference = np.linspace(1, 0.99, len(views))
    preference[len(_TILTS) :] *= _TURNED
    return preference * np.sqrt(areas) / (1 + overlap_penalty * overlaps / len(positions))


def lobe_clarity(surfaces: list[Mesh], views: Array) -> Array:
    """Score each view by the area of an orbital's outline in which one phase does not hide the other."""
    if not surfaces:
        return np.ones(len(views))
    phases = [mesh.corners[:: len(mesh.corners) // _SAMPLES + 1, 0] for mesh in surfaces]
    centre = np.concatenate(phases).mean(axis=0)
    radius = 1.001 * np.linalg.norm(np.concatenate(phases) - centre, axis=1).max()
    scores = []
    for view in views:
        covered = np.zeros((len(phases), _RASTER, _RASTER), dtype=bool)
        for cells, points in zip(covered, phases):
            x, y = (((points - centre) @ view[:2].T / radius + 1) * _RASTER / 2).astype(int).T
            cells[x, y] = True
        scores.append((covered.sum(axis=0) == 1).sum())
    return np.maximum(scores, 1) ** 2  # squared, so that the lobes count for more than the atoms


def shared_views(scores: Array) -> Array:
    """Given `scores` (orbitals, views), return the index of a good view for each orbital, with few different ones."""
    relative = scores / scores.max(axis=1, keepdims=True)
    merit = np.where(relative >= _GOOD_ENOUGH, relative, 0.0)
    chosen = np.full(len(scores), -1)
    while (waiting := chosen < 0).any():
        best = merit[waiting].sum(axis=0).argmax()
        chosen[waiting & (merit[:, best] > 0)] = best
    return chosen


def _principal_axes(positions: Array) -> Array:
    """Return right-handed axes as rows, from the longest extent of the atoms to the shortest.

    The first atoms weigh a little more. That fixes the signs, and the axes of a symmetric or spherical top.
    """
    centred = positions - positions.mean(axis=0)
    extra = 0.1 * 0.1 ** np.arange(len(positions))
    axes = np.linalg.eigh(centred.T * (1 + extra) @ centred)[1].T[::-1]
    first, second = (axis if extra @ centred @ axis >= 0 else -axis for axis in axes[:2])
    return np.array([first, second, np.cross(first, second)])
