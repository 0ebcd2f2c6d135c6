"""Where a job's orbitals come from, and the symmetry that goes with them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.solution import Solution, in_subgroup
from qcpdft.drivers.job import Job
from qcpdft.restart.following import MEMORY, distance
from qcpdft.restart.prediction import predicted
from qcpdft.restart.transfer import Start, placed, transferred
from qcpdft.runtime.journal import Journal
from qcpdft.selection.request import Request
from qcpdft.system.groups import Group
from qcpdft.system.molecule import moved
from qcpdft.system.rigid import linear_axis
from qcpdft.system.symmetry import TOLERANCE, Symmetry, find_symmetry, kept_symmetry, no_symmetry
from qcpdft.terms.term import external_potential, oriented

_NOTICEABLE = 1e-4  # bohr
_SAME_GEOMETRY = 1e-3  # bohr: symmetrizing moves the atoms by up to this much
_HISTORY = 8  # solutions that a prediction may draw on


def starting_point(job: Job, journal: Journal) -> tuple[Job, Start]:
    """The job, made exactly symmetric and given the size of its start; and that start."""
    start = _followed(job, journal) or _unfollowed(job)
    job = replace(job, request=_fitted_to(job.request, start, journal))
    geometry = start.symmetry.symmetrized(job.mol.atom_coords())
    shift = np.abs(geometry - job.mol.atom_coords()).max()
    if shift > _NOTICEABLE:
        journal.warn(
            "geometry_symmetrized",
            f"Atoms were moved by up to {shift:.1e} bohr to give exact {start.symmetry.group.name} symmetry.",
        )
    job = at_geometry(job, geometry) if job.request.symmetry else job
    return job, _along_the_path(job, start) if start.source == "followed" else start


def at_geometry(job: Job, geometry: Array) -> Job:
    auxiliary = None if job.auxiliary is None else moved(job.auxiliary, geometry)
    return replace(job, mol=moved(job.mol, geometry), auxiliary=auxiliary)


def first_symmetry(job: Job) -> Symmetry:
    """The symmetry of a job that follows no other."""
    wanted = job.request.symmetry
    if job.given and job.given.origin.subgroup and wanted == job.given.origin.point_group.lower():
        wanted = True  # an optimization goes on from a geometry that may lack the group
    if not wanted:
        return no_symmetry(job.mol)
    return oriented(job.terms, find_symmetry(job.mol, None if wanted is True else str(wanted)), job.mol)


def has_fixed_frame(job: Job) -> bool:
    """Point charges fix the frame: the energy changes when the molecule moves as a whole."""
    return external_potential(job.terms, job.mol) is not None


def _unfollowed(job: Job) -> Start:
    """The start of a job that follows no other: the given orbitals, or else a selection."""
    symmetry, given = first_symmetry(job), job.given
    if given is None:
        return Start("selection", symmetry)
    if given.symmetry is not None:
        # Mulliken's axes change places along a path. The saved ones keep each irrep's name.
        kept, irreps = kept_symmetry(given.symmetry, given.mol.atom_coords(), job.mol)
        if kept.group == symmetry.group:
            symmetry = kept
            given = replace(given, state_irreps=tuple((spin, int(irreps[k])) for spin, k in given.state_irreps))
        else:
            given = replace(given, state_irreps=())
    return Start("given", symmetry, given, is_at_own_geometry=distance(given, job.mol) < _SAME_GEOMETRY)


def _along_the_path(job: Job, start: Start) -> Start:
    """The followed solution and its prediction, on the job's atoms."""
    assert start.solution is not None
    potential = external_potential(job.terms, job.mol)
    fixed_frame, history = potential is not None, MEMORY.alike(job.system, potential)
    prediction = predicted(start.solution, history[:_HISTORY], job.mol, fixed_frame)
    place = placed if fixed_frame else transferred
    return replace(start, solution=place(start.solution, job.mol), prediction=prediction and place(prediction, job.mol))


def _fitted_to(request: Request, start: Start, journal: Journal) -> Request:
    """A solution keeps its size, whatever the selection would make of this geometry.

    Keywords name irreps of the group that it was found in, and it may have left that group.
    """
    if (solution := start.solution) is None:
        return request
    origin, group = solution.origin, start.symmetry.group
    request = replace(request, active_electrons=solution.active_electrons, active_orbitals=solution.active_count)
    has_left = origin.subgroup and origin.point_group != group.name
    if has_left and request.symmetry:
        journal.warn(
            "symmetry_lowered",
            f"The geometry left {origin.point_group} symmetry, and the solution is followed in {group.name}.",
        )
    if start.source == "followed":  # the states know their irrep
        return replace(request, state_irrep=None)
    if has_left:
        irrep = None if str(request.state_irrep).lower() == str(origin.state_irrep).lower() else request.state_irrep
        request = replace(request, state_irrep=irrep, active_irreps=None, inactive_irreps=None)
    return _with_saved_irreps(request, solution, group, overrule=has_left)


def _with_saved_irreps(request: Request, given: Solution, group: Group, overrule: bool) -> Request:
    """Groups of states with the spins of the given ones take their irreps, unless the keywords name others."""
    if request.groups is None or [each.unpaired for each in request.groups] != [s for s, _ in given.state_irreps]:
        return request
    groups = tuple(
        replace(each, irrep=group.irreps[irrep]) if overrule or each.irrep is None else each
        for each, (_, irrep) in zip(request.groups, given.state_irreps)
    )
    return replace(request, groups=groups)


def _followed(job: Job, journal: Journal) -> Start | None:
    if job.system is None:
        return None
    potential = external_potential(job.terms, job.mol)
    previous = MEMORY.nearest(job.system, job.mol, potential, bool(job.wanted.couplings))
    if previous is None:
        if MEMORY.knows(job.system):
            journal.write("This process has solved the system before, but at no geometry near enough to follow.")
        return None
    if job.request.symmetry:
        start = _followed_with_symmetry(job, previous, journal)
    else:
        start = Start("followed", no_symmetry(job.mol), previous)
    away = partial(distance, mol=job.mol, fixed_frame=potential is not None)
    given_is_nearer = job.given is not None and away(job.given) <= away(previous) + 1e-8
    in_a_subgroup = start is not None and start.solution is not None and start.solution.origin.subgroup
    return None if given_is_nearer and not (job.request.symmetry and in_a_subgroup) else start


def _followed_with_symmetry(job: Job, previous: Solution, journal: Journal) -> Start | None:
    """In what is left of the group: constraints, a reaction path or an outside optimizer can break a symmetry."""
    assert previous.symmetry is not None
    before = previous.mol.atom_coords()
    symmetry, irreps = kept_symmetry(previous.symmetry, before, job.mol)
    if oriented(job.terms, symmetry, job.mol) is not symmetry:
        journal.write("The point charges have turned their symmetry elements, so the job starts afresh.")
        return None
    if symmetry.group != previous.symmetry.group:
        has_bent = linear_axis(before) is not None and linear_axis(job.mol.atom_coords(), TOLERANCE / 2) is None
        if has_bent:  # no π orbital is made for this plane of bending
            journal.warn(
                "solution_changed", "The geometry has lost the symmetry of the previous one, so the job starts afresh."
            )
            return None
        previous = replace(previous, origin=replace(previous.origin, subgroup=True))
    return Start("followed", symmetry, in_subgroup(previous, symmetry, irreps))
