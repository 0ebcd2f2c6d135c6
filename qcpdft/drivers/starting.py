"""Where a job's orbitals come from, and the symmetry that goes with them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.drivers.job import Job
from qcpdft.journal import Journal
from qcpdft.reference.following import MEMORY, distance
from qcpdft.reference.solution import Solution, in_subgroup
from qcpdft.reference.solve import Start
from qcpdft.system.molecule import moved
from qcpdft.system.rigid import best_rotation
from qcpdft.system.symmetry import Symmetry, find_symmetry, no_symmetry

_NOTICEABLE = 1e-4  # bohr


def starting_point(job: Job, journal: Journal) -> tuple[Job, Start]:
    """The job, made exactly symmetric and given the size of its start; and that start."""
    start = _followed(job, journal) or _first_start(job)
    if start.solution is not None:  # its size stays, whatever the selection would make of this geometry
        electrons, orbitals = start.solution.active_electrons, start.solution.active_count
        job = replace(job, request=replace(job.request, active_electrons=electrons, active_orbitals=orbitals))
    if start.source == "followed":  # the states know their irrep, and its name may have changed
        job = replace(job, request=replace(job.request, state_irrep=None))
    geometry = start.symmetry.symmetrized(job.mol.atom_coords())
    shift = np.abs(geometry - job.mol.atom_coords()).max()
    if shift > _NOTICEABLE:
        journal.warn(f"Atoms were moved by up to {shift:.1e} bohr to give exact {start.symmetry.group.name} symmetry.")
    return at_geometry(job, geometry) if job.request.symmetry else job, start


def at_geometry(job: Job, geometry: Array) -> Job:
    auxiliary = None if job.auxiliary is None else moved(job.auxiliary, geometry)
    return replace(job, mol=moved(job.mol, geometry), auxiliary=auxiliary)


def _first_start(job: Job) -> Start:
    wanted = job.request.symmetry
    symmetry = find_symmetry(job.mol, None if wanted is True else str(wanted)) if wanted else no_symmetry(job.mol)
    return Start("selection" if job.given is None else "given", symmetry, job.given)


def _followed(job: Job, journal: Journal) -> Start | None:
    previous = None if job.system is None else MEMORY.nearest(job.system, job.mol)
    if previous is None:
        if job.system is not None and MEMORY.knows(job.system):
            journal.write("This process has solved the system before, but at no geometry near enough to follow.")
        return None
    if job.given is not None and distance(job.given, job.mol) <= distance(previous, job.mol) + 1e-8:
        return None
    if not job.request.symmetry:
        return Start("followed", no_symmetry(job.mol), previous)
    symmetry, irreps = _kept_symmetry(previous, job.mol)
    if len(symmetry.images) < len(irreps):
        journal.warn(f"The geometry has less symmetry than the previous one, and is followed in {symmetry.group.name}.")
    spins = job.request.spins(previous.active_electrons)
    return Start("followed", symmetry, in_subgroup(previous, spins, symmetry, irreps))


def _kept_symmetry(previous: Solution, mol: gto.Mole) -> tuple[Symmetry, Array]:
    """The same group with the same axes, so that no irrep changes its name on the way; or what is left of it.

    geomeTRIC's steps can break a symmetry that the gradient has, as they do in formaldehyde.
    """
    assert previous.symmetry is not None
    geometry = mol.atom_coords()
    rotation = best_rotation(previous.mol.atom_coords(), geometry)
    fits = ((subgroup.fitted_to(geometry, rotation), irreps) for subgroup, irreps in previous.symmetry.subgroups())
    return next((symmetry, irreps) for symmetry, irreps in fits if symmetry is not None)
