"""Match the atoms of two structures of one molecule. Programs that use symmetry often reorder them."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from qcpdft.algebra import Array, norm
from qcpdft.system.rigid import best_rotation, centred, rigid_fit

_SAME = 1e-3  # bohr, root mean square: no other order needs to be tried
_NEAR = 0.7  # bohr, root mean square: beyond this, structures are too unlike for their shapes to tell the order
_SLACK = 1.0  # bohr: how much a distance may differ between atoms that correspond


def matching_order(source: Array, target: Array, alike: Array) -> Array | None:
    """For each atom of `target` (atoms, 3), its number in `source`; None if the structures do not tell.

    `alike` (target atoms, source atoms) says which may correspond. The order as it stands is kept at any geometry,
    unless another one fits at least twice as well.
    """
    best = np.arange(len(target)) if alike.diagonal().all() else None
    to_beat = _NEAR if best is None else min(_NEAR, _misfit(source, target) / 2)
    for order in _orders(centred(source), centred(target), alike):
        if to_beat < _SAME:
            break
        if (misfit := _misfit(source[order], target)) < to_beat:
            best = order
            to_beat = misfit
    return best


def _orders(source: Array, target: Array, alike: Array) -> Iterator[Array]:
    """Two atoms fix the orientation of a centred structure. Each pair that could be those two gives one order."""
    radii = np.linalg.norm(target, axis=1)
    first = radii.argmax()
    second = np.linalg.norm(np.cross(target, target[first]), axis=1).argmax()
    anchors = target[[first, second]]
    could_be = alike & (np.abs(radii[:, None] - np.linalg.norm(source, axis=1)) < _SLACK)
    for pair in product(np.flatnonzero(could_be[first]), np.flatnonzero(could_be[second])):
        ends = source[list(pair)]
        if abs(norm(ends[0] - ends[1]) - norm(anchors[0] - anchors[1])) < _SLACK:
            rotation = best_rotation(np.r_[ends, -ends], np.r_[anchors, -anchors])  # about the centre
            costs = np.where(alike, cdist(target, source @ rotation.T, "sqeuclidean"), np.inf)
            yield linear_sum_assignment(costs)[1]


def _misfit(source: Array, target: Array) -> float:
    """The root-mean-square distance after the best rigid fit."""
    return norm(rigid_fit(source, target, fixed_frame=False)[0]) / np.sqrt(len(target))
