"""Which active orbitals have become something else than they were, or than was asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from qcpdft.algebra import Array
from qcpdft.analysis.labels import Labeller, OrbitalLabel
from qcpdft.casscf.reference import CHANGED_CHARACTER
from qcpdft.selection.atomic_orbitals import Shell

_TRACE = 0.2  # the least weight in the IAOs by which a starting orbital tells which valence orbital it stands for


class Change(NamedTuple):
    """An orbital that has entered the active space, and the one whose place it took."""

    orbital: Array  # (N,)
    was: OrbitalLabel
    now: OrbitalLabel


def replacements(labeller: Labeller, start: Array, active: Array, judged: Array) -> list[Change]:
    """The combinations of `judged` (N, m), a part of `active` (N, n), that overlap little with `start` (N, n)."""
    entered = _outside(labeller, judged, start)
    left = _outside(labeller, start, active)
    now = labeller.labels(entered)
    was = labeller.labels(left)
    likeness = np.abs(labeller.iaos.overlaps(entered, left))
    for i, j in np.ndindex(likeness.shape):
        likeness[i, j] += _are_alike(now[i], was[j])
    return [Change(entered[:, i], was[j], now[i]) for i, j in zip(*linear_sum_assignment(-likeness))]


def changes_of_character(
    labeller: Labeller, start: Array, active: Array, correlated: Array, asked: Sequence[Shell]
) -> list[Change]:
    """The replacements that matter among the `correlated` orbitals (N, m), a part of the `active` ones.

    An orbital of the `asked` shells is sound whatever its start was, and so is one that has only shrunk or swollen.
    """
    weights, combinations = np.linalg.eigh(_weight_in(labeller, asked, correlated))
    foreign = correlated @ combinations[:, weights < 0.5]
    if usurpers := _in_place_of_outer_shells(labeller, active, foreign, asked):
        foreign = _outside(labeller, foreign, np.column_stack([change.orbital for change in usurpers]))
    replaced = replacements(labeller, start, active, foreign)
    return usurpers + [change for change in replaced if not _is_only_resized(labeller, change, start)]


def _in_place_of_outer_shells(
    labeller: Labeller, active: Array, foreign: Array, asked: Sequence[Shell]
) -> list[Change]:
    """The nearly empty `foreign` orbitals (N, m), as far as the space lacks an asked shell beyond the valence, as 4d.

    The start for such a shell is rough, so an orbital may stay near it and still be a ligand's.
    """
    lacking = []
    for shell in asked:
        if not len(labeller.iaos.shell(shell.atom, shell.n, shell.l)):
            held = np.sum(np.linalg.eigvalsh(_weight_in(labeller, [shell], active)) > 0.5)
            label = OrbitalLabel(f"{shell.n}{'spdf'[shell.l]}", (labeller.atom_name(shell.atom),))
            lacking += [label] * (shell.columns.shape[1] - held)
    on_natural = labeller.iaos.overlaps(foreign, labeller.occupied)
    occupations, combinations = np.linalg.eigh(on_natural * labeller.occupations @ on_natural.T)
    empty = foreign @ combinations[:, occupations < 0.5]
    return list(map(Change, empty.T, lacking, labeller.labels(empty)))


def _is_only_resized(labeller: Labeller, change: Change, start: Array) -> bool:
    """Whether a new orbital is a valence orbital that the `start` (N, n) stood for, or the same outer shell."""
    inside = labeller.iaos.split(change.orbital)[0]
    if inside @ inside < 0.5:
        return _are_alike(change.was, change.now)
    directions, sizes, _ = np.linalg.svd(labeller.iaos.split(start)[0], full_matrices=False)
    kept = inside @ directions[:, sizes**2 > _TRACE]
    return bool(kept @ kept > CHANGED_CHARACTER**2 * (inside @ inside))


def _are_alike(first: OrbitalLabel, second: OrbitalLabel) -> bool:
    """Whether two labels have the same kind, and an atom in common if they have any."""
    return first.kind == second.kind and (not first.atoms or not set(first.atoms).isdisjoint(second.atoms))


def _weight_in(labeller: Labeller, shells: Sequence[Shell], orbitals: Array) -> Array:
    """(m, m): the projector on the `shells` between `orbitals` (N, m).

    A shell beyond the IAOs stands for all that its atom has of that angular momentum, whatever the radial size.
    """
    inside, rest = labeller.iaos.split(orbitals)
    parts = []
    for shell in shells:
        if len(own := labeller.iaos.shell(shell.atom, shell.n, shell.l)):
            parts.append(shell.columns.T @ inside[own])
        elif (shell.atom, shell.l) in labeller.atomic_functions:
            parts.extend(shell.columns.T @ labeller.atomic_functions[shell.atom, shell.l] @ rest)
    return sum((part.T @ part for part in parts), np.zeros((orbitals.shape[1],) * 2))


def _outside(labeller: Labeller, orbitals: Array, space: Array) -> Array:
    """The combinations of `orbitals` (N, m) that lie more outside than inside a `space` (N, n)."""
    overlaps = labeller.iaos.overlaps(orbitals, space)
    weights, combinations = np.linalg.eigh(overlaps @ overlaps.T)
    return orbitals @ combinations[:, weights < CHANGED_CHARACTER**2]
