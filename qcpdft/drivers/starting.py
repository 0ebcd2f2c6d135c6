"""Where a job's orbitals come from, and the symmetry that goes with them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.drivers.job import Job
from qcpdft.journal import Journal
from qcpdft.reference.following import MEMORY, distance
from qcpdft.reference.solution import Solution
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
    symmetry = _kept_symmetry(previous, job.mol) if job.request.symmetry else no_symmetry(job.mol)
    if symmetry is None:
        journal.warn("The geometry has lost the symmetry of the previous one, so the orbitals were chosen afresh.")
        return None
    return Start("followed", symmetry, previous)


def _kept_symmetry(previous: Solution, mol: gto.Mole) -> Symmetry | None:
    """The same group with the same axes, so that no irrep changes its name on the way."""
    assert previous.symmetry is not None
    geometry = mol.atom_coords()
    return previous.symmetry.fitted_to(geometry, best_rotation(previous.mol.atom_coords(), geometry))
