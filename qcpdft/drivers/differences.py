"""Numerical gradients and Hessians, by central differences about a converged solution.

Every displaced calculation starts from the central solution and takes plain Newton steps, so it stays on that
solution even where only symmetry held it. Where the molecule or its wave function has axes of its own, it is first
turned onto the grid's, so that the displacements and the grid have its mirror planes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array, slices, symmetrized
from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.ledger import LEDGER, Sample
from qcpdft.drivers.memory import share_of_one_core
from qcpdft.drivers.outcome import Outcome
from qcpdft.drivers.single_point import single_point
from qcpdft.drivers.starting import at_geometry, is_anchored
from qcpdft.drivers.stencil import Move, Operation, all_moves, distinct_moves, lopsided_axes, operations_along
from qcpdft.drivers.unsymmetric import without_symmetry
from qcpdft.ontop.sweep import Depth
from qcpdft.runtime.journal import LOGGER, Journal
from qcpdft.runtime.workers import Workers
from qcpdft.start.carry import Start, placed
from qcpdft.system.rigid import straightened
from qcpdft.system.symmetry import no_symmetry

GRADIENT_STEP, HESSIAN_STEP = 1e-3, 2.5e-3  # bohr
_TIGHT = 1e-9  # the energy is first order in the error of the reference, and differences divide by the step
_KINK = 1e-3  # hartree/bohr between the mean gradients of two pairs of displacements; a triple bond gives 3e-5


@dataclass(frozen=True)
class _Stencil:
    """The central job, without symmetry, in the frame of the displacements."""

    job: Job
    start: Start
    depth: Depth
    step: float
    resources: Resources
    workers: Workers

    def geometry(self, move: Move) -> Array:
        geometry = self.job.mol.atom_coords()
        geometry[move.atom, move.axis] += move.sign * self.step
        return geometry


def numerical_gradient(job: Job, centre: Outcome, resources: Resources, workers: Workers, journal: Journal) -> Outcome:
    assert centre.solution.symmetry is not None
    lopsided = None if is_anchored(job) else lopsided_axes(centre)
    axes = np.eye(3) if lopsided is None else lopsided
    stencil = _Stencil(
        *_turned(job, centre, axes, lopsided is not None), Depth.ENERGY, GRADIENT_STEP, resources, workers
    )
    ahead, behind = _pairs(stencil, [], centre, journal)
    slopes = (ahead - behind).reshape(-1, 3) / (2 * GRADIENT_STEP)
    return replace(centre, gradient=centre.solution.symmetry.symmetric_part(slopes @ axes))


def hessian(job: Job, centre: Outcome, resources: Resources, workers: Workers, journal: Journal) -> Outcome:
    if job.mol.natm == 1 and not is_anchored(job):
        return replace(centre, hessian=np.zeros((3, 3)), dipole_gradient=job.mol.charge * np.eye(3))
    symmetry = no_symmetry(job.mol) if is_anchored(job) else centre.solution.symmetry
    assert symmetry is not None
    lopsided = None if is_anchored(job) else lopsided_axes(centre)
    axes = lopsided if lopsided is not None else symmetry.axes if len(symmetry.images) > 1 else np.eye(3)
    stencil = _Stencil(
        *_turned(job, centre, axes, lopsided is not None), Depth.FORCES, HESSIAN_STEP, resources, workers
    )
    ahead, behind = _pairs(stencil, operations_along(axes, symmetry), centre, journal)
    _check_smooth((ahead + behind)[:, :-3] / 2)
    if lopsided is not None and job.mol.natm > 2:
        journal.warn(
            "renner_teller",
            "The wave function of this linear molecule is not round, as in a Π state. Bending splits it "
            "(Renner–Teller), so no one Hessian holds for every plane: the bends are those of the two components.",
        )
    back = np.kron(np.eye(job.mol.natm + 1), axes)
    slopes = back[:-3, :-3].T @ (ahead - behind) @ back / (2 * HESSIAN_STEP)
    matrix = slopes[:, :-3]
    journal.write(f"Largest asymmetry of the Hessian before averaging: {np.abs(matrix - matrix.T).max():.1e}")
    return replace(centre, hessian=symmetrized(matrix), dipole_gradient=slopes[:, -3:])


def displaced(stencil: _Stencil, move: Move) -> Sample:
    """The energy; or the gradient, and the dipole about the centre of the undisplaced atoms."""
    journal, job = Journal(), at_geometry(stencil.job, stencil.geometry(move))
    assert stencil.start.solution is not None
    start = replace(stencil.start, solution=placed(stencil.start.solution, job.mol))
    outcome = single_point(job, start, stencil.depth, stencil.resources, stencil.workers, journal)
    if outcome.gradient is None or outcome.dipole is None:
        return np.array([outcome.energies.total]), journal.warnings
    dipole = outcome.dipole - job.mol.charge * stencil.job.mol.atom_coords().mean(axis=0)
    return np.r_[outcome.gradient.ravel(), dipole], journal.warnings


def _turned(job: Job, centre: Outcome, axes: Array, straighten: bool) -> tuple[Job, Start]:
    """The job and its solution, without symmetry, with the rows of `axes` as x, y and z."""
    geometry = job.mol.atom_coords()
    job = at_geometry(job, (straightened(geometry) if straighten else geometry) @ axes.T)
    energies = centre.energies.by_state if job.method.multistate else centre.reference.state_energies
    request, solution = without_symmetry(job.request, centre.solution, energies)
    criteria = replace(job.criteria, convergence=min(job.criteria.convergence, _TIGHT))
    start = Start("displaced", no_symmetry(job.mol), placed(solution, job.mol, axes))
    return replace(job, request=request, criteria=criteria), start


def _pairs(stencil: _Stencil, operations: list[Operation], centre: Outcome, journal: Journal) -> tuple[Array, Array]:
    """(3 atoms, k) twice: what `displaced` gives a step ahead on each coordinate, and a step behind."""
    atoms, ledger, energy = stencil.job.mol.natm, LEDGER.get(), centre.energies.total
    moves = distinct_moves(atoms, operations)
    journal.write(f"Displacements: {len(moves)}" + (f", which symmetry makes {6 * atoms}" if operations else ""))
    samples = {move: found for move in moves if ledger and (found := ledger.find(stencil.geometry(move), energy))}
    missing = [move for move in moves if move not in samples]
    with journal.stage("displacements"):
        for move, sample in zip(missing, _sampled(stencil, missing, in_batches=ledger is not None)):
            samples[move] = sample
            if ledger:
                ledger.add(stencil.geometry(move), energy, sample)
            LOGGER.info("displacement", extra={"displacements": (len(samples), len(moves))})
    values: dict[Move, Array] = {}
    for move in moves:
        value, warnings = samples[move]
        values |= {each.on_move(move): each.on_values(value) for each in operations} | {move: value}
        for warning in warnings:
            journal.warn(*warning)
    table = np.array([values[move] for move in all_moves(atoms)])
    return table[0::2], table[1::2]


def _sampled(stencil: _Stencil, moves: list[Move], in_batches: bool) -> Iterator[Sample]:
    """Each as soon as it is known. A cluster answers for all at once, unless it is given them `in_batches`."""
    job, workers, solution = stencil.job, stencil.workers, stencil.start.solution
    assert solution is not None
    size = solution.active_electrons, solution.active_count
    share = share_of_one_core(job, stencil.resources, *size, workers)
    if share is None:  # one at a time, each on all the cores
        yield from map(partial(displaced, stencil), moves)
        return
    alone = replace(stencil, resources=share, workers=Workers())
    if workers.client is None:
        yield from workers.local_map(partial(displaced, alone), moves)
        return
    width = 2 * sum(workers.client.nthreads().values()) if in_batches else len(moves)
    for batch in slices(len(moves), max(width, 1)):
        yield from workers.map(displaced, alone, moves[batch])


def _check_smooth(means: Array) -> None:
    """On a smooth surface, the mean of each pair of gradients (3 atoms, 3 atoms) is the central one."""
    if (jump := np.ptp(means, axis=0).max()) > _KINK:
        raise ConvergenceError(
            f"The surface has no Hessian here: its gradient jumps by {jump:.1e} hartree/bohr within {HESSIAN_STEP} "
            "bohr. The state is degenerate, or nearly so, as at a Jahn–Teller point or a conical intersection. "
            "Optimize from a slightly distorted geometry, without 'symmetry', and take the Hessian there."
        )
