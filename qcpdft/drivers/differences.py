"""Numerical gradients and Hessians, by central differences about a converged solution.

Every displaced calculation starts from the central solution and takes plain Newton steps, so it stays on that
solution even where only symmetry held it. Where the molecule or its wave function has axes of its own, it is first
rotated onto the grid's, so that the displacements and the grid have its mirror planes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array, slices, symmetrized
from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.memory import share_of_one_core
from qcpdft.drivers.outcome import Outcome
from qcpdft.drivers.roughness import check_hessian, check_slopes, has_steps
from qcpdft.drivers.saved_displacements import Sample, SavedDisplacements
from qcpdft.drivers.second_order_checks import check_curvatures, refuse_near_degeneracy
from qcpdft.drivers.single_point import single_point
from qcpdft.drivers.starting import at_geometry, has_fixed_frame
from qcpdft.drivers.stencil import (
    AxisReversal,
    Displacement,
    all_displacements,
    distinct_displacements,
    is_one_component,
    noncylindrical_axes,
    operations_along,
)
from qcpdft.drivers.unsymmetric import without_symmetry
from qcpdft.methods.table import METHODS
from qcpdft.ontop.functional import parse_method
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.parallel.workers import Workers
from qcpdft.restart.transfer import Start, placed
from qcpdft.runtime.journal import LOGGER, Journal
from qcpdft.system.rigid import straightened
from qcpdft.system.symmetry import Symmetry, no_symmetry

GRADIENT_STEP, HESSIAN_STEP = 1e-3, 2.5e-3  # bohr
_TIGHT = 1e-9  # the energy is first order in the error of the reference, and differences divide by the step
_KINK = 1e-3  # hartree/bohr between the mean gradients of two pairs of displacements; a triple bond gives 3e-5
_WELL_APART = 0.01  # hartree; a state that is this far away cannot bend the gradient by so much
_SPLIT_BENDS = 0.01  # of the largest force constant of bending


@dataclass(frozen=True)
class _Stencil:
    """The central job, without symmetry, in the frame of the displacements."""

    job: Job
    start: Start
    depth: DerivativeLevel
    step: float
    resources: Resources
    workers: Workers
    kept: tuple[AxisReversal, ...] = ()  # a displacement moves its images under these operations too

    def geometry(self, move: Displacement) -> Array:
        """Return the displaced geometry, (atoms, 3)."""
        return self.job.mol.atom_coords() + self.step * self.direction(move)

    def direction(self, move: Displacement) -> Array:
        """Return how many steps each coordinate moves, (atoms, 3). They are all zero if symmetry forbids the move."""
        direction = np.zeros((self.job.mol.natm, 3))
        for image in {move, *(each.on_displacement(move) for each in self.kept)}:
            direction[image.atom, image.axis] += image.sign
        return direction


def numerical_gradient(job: Job, centre: Outcome, resources: Resources, workers: Workers, journal: Journal) -> Outcome:
    """Add to the undisplaced outcome `centre` its gradient, by central differences of the energy."""
    assert centre.solution.symmetry is not None
    if job.method.is_second_order:
        return _second_order_gradient(job, centre, resources, workers, journal)
    own_axes = None if has_fixed_frame(job) else noncylindrical_axes(centre)
    axes = np.eye(3) if own_axes is None else own_axes
    stencil = _Stencil(
        *_rotated(job, centre, axes, own_axes is not None), DerivativeLevel.ENERGY, GRADIENT_STEP, resources, workers
    )
    slopes = _slopes(stencil, centre, journal)
    if has_steps(job):
        check_slopes(job, slopes, _slopes(replace(stencil, step=GRADIENT_STEP / 2), centre, journal), journal)
    return replace(centre, gradient=centre.solution.symmetry.symmetric_part(slopes @ axes))


def _second_order_gradient(
    job: Job, centre: Outcome, resources: Resources, workers: Workers, journal: Journal
) -> Outcome:
    """Differentiate along the totally symmetric coordinates alone, since each of these energies is costly."""
    refuse_near_degeneracy(job, centre)
    symmetry, axes, own_axes = _frame(job, centre)
    rotated = _rotated(job, centre, axes, own_axes is not None)
    kept = tuple(operations_along(axes, symmetry))
    stencil = _Stencil(*rotated, DerivativeLevel.ENERGY, GRADIENT_STEP, resources, workers, kept)
    forward = [
        move
        for move in distinct_displacements(job.mol.natm, list(kept))
        if move.sign == 1 and stencil.direction(move).any()
    ]
    moves = [move._replace(sign=sign) for move in forward for sign in (1, -1)]
    journal.write(f"Displacements: {len(moves)}")
    energies = []
    with journal.stage("displacements"):
        for (energy,), warnings in _sampled(stencil, moves, in_batches=False):
            energies.append(energy)
            for warning in warnings:
                if warning.kind != "root_flipped":  # only the components of one level are near enough to swap
                    journal.warn(*warning)
            LOGGER.info("displacement", extra={"displacements": (len(energies), len(moves))})
    ahead, behind = np.reshape(energies, (-1, 2)).T
    directions = np.reshape([stencil.direction(move) for move in forward], (-1, job.mol.natm, 3))
    moved_atoms = np.abs(directions).sum(axis=(1, 2))
    check_curvatures(job, (ahead + behind - 2 * centre.energies.total) / moved_atoms**2, GRADIENT_STEP, journal)
    slopes = np.tensordot((ahead - behind) / (2 * GRADIENT_STEP * moved_atoms), directions, 1)
    return replace(centre, gradient=symmetry.symmetric_part(slopes @ axes))


def hessian(
    job: Job,
    centre: Outcome,
    resources: Resources,
    workers: Workers,
    journal: Journal,
    saved: SavedDisplacements | None,
) -> Outcome:
    """Add to the undisplaced outcome `centre` its Hessian and dipole gradient, by differences of analytic gradients.

    Displacements that are in `saved` are not computed again, and new ones are added to it.
    """
    if job.mol.natm == 1 and not has_fixed_frame(job):
        return replace(centre, hessian=np.zeros((3, 3)), dipole_gradient=job.mol.charge * np.eye(3))
    symmetry, axes, own_axes = _frame(job, centre)
    stencil = _Stencil(
        *_rotated(job, centre, axes, own_axes is not None), DerivativeLevel.FORCES, HESSIAN_STEP, resources, workers
    )
    ahead, behind = _forward_and_backward(stencil, operations_along(axes, symmetry), centre, journal, saved)
    means = (ahead + behind)[:, :-4] / 2
    _refuse_kink(stencil, centre, means)
    changes = (ahead - behind) / (2 * HESSIAN_STEP)  # of the gradient, the dipole and the energy
    if own_axes is not None and job.mol.natm > 2:
        _warn_of_bends(centre, axes, changes[:, :-4], journal)
    check_hessian(job, changes[:, :-4], changes[:, -1], means, journal)
    back = np.kron(np.eye(job.mol.natm + 1), axes)
    slopes = back[:-3, :-3].T @ changes[:, :-1] @ back
    matrix = slopes[:, :-3]
    journal.write(f"Largest asymmetry of the Hessian before averaging: {np.abs(matrix - matrix.T).max():.1e}")
    return replace(centre, hessian=symmetrized(matrix), dipole_gradient=slopes[:, -3:])


def displaced(stencil: _Stencil, move: Displacement) -> Sample:
    """Run one displaced calculation, and return its values and warnings.

    The values are the energy alone, (1,), or the gradient, the dipole and the energy, (3 atoms + 4,). The dipole is
    taken about the centre of the undisplaced atoms.
    """
    journal = Journal()
    job = at_geometry(stencil.job, stencil.geometry(move))
    assert stencil.start.solution is not None
    start = replace(stencil.start, solution=placed(stencil.start.solution, job.mol))
    outcome = single_point(job, start, stencil.depth, stencil.resources, stencil.workers, journal)
    if outcome.gradient is None or outcome.dipole is None:
        return np.array([outcome.energies.total]), journal.warnings
    dipole = outcome.dipole - job.mol.charge * stencil.job.mol.atom_coords().mean(axis=0)
    return np.r_[outcome.gradient.ravel(), dipole, outcome.energies.total], journal.warnings


def _frame(job: Job, centre: Outcome) -> tuple[Symmetry, Array, Array | None]:
    """Return the symmetry that displacements may use, their axes (3, 3), and the `noncylindrical_axes` if any."""
    symmetry = no_symmetry(job.mol) if has_fixed_frame(job) else centre.solution.symmetry
    assert symmetry is not None
    own_axes = None if has_fixed_frame(job) else noncylindrical_axes(centre)
    axes = own_axes if own_axes is not None else symmetry.axes if len(symmetry.images) > 1 else np.eye(3)
    return symmetry, axes, own_axes


def _rotated(job: Job, centre: Outcome, axes: Array, straighten: bool) -> tuple[Job, Start]:
    """Return the job and its starting solution without symmetry, rotated so that the rows of `axes` are x, y and z."""
    geometry = job.mol.atom_coords()
    job = at_geometry(job, (straightened(geometry) if straighten else geometry) @ axes.T)
    energies = centre.energies.by_state if job.method.multistate else centre.reference.state_energies
    request, solution = without_symmetry(job.request, centre.solution, energies)
    start = Start("displaced", no_symmetry(job.mol), placed(solution, job.mol, axes))
    return replace(
        job, request=request, criteria=replace(job.criteria, convergence=min(job.criteria.convergence, _TIGHT))
    ), start


def _forward_and_backward(
    stencil: _Stencil,
    operations: list[AxisReversal],
    centre: Outcome,
    journal: Journal,
    saved: SavedDisplacements | None = None,
) -> tuple[Array, Array]:
    """Return the values of `displaced` for a step forward and a step back along each coordinate, each (3 atoms, k)."""
    atoms = stencil.job.mol.natm
    moves = distinct_displacements(atoms, operations)
    journal.write(f"Displacements: {len(moves)}" + (f", which symmetry makes {6 * atoms}" if operations else ""))
    samples = {
        move: _with_energy(found, stencil)
        for move in moves
        if saved and (found := saved.find(stencil.geometry(move), centre.energies.total))
    }
    missing = [move for move in moves if move not in samples]
    with journal.stage("displacements"):
        for move, sample in zip(missing, _sampled(stencil, missing, in_batches=saved is not None)):
            samples[move] = sample
            if saved:
                saved.add(stencil.geometry(move), centre.energies.total, sample)
            LOGGER.info("displacement", extra={"displacements": (len(samples), len(moves))})
    values: dict[Displacement, Array] = {}
    for move in moves:
        value, warnings = samples[move]
        values |= {each.on_displacement(move): each.on_values(value) for each in operations} | {move: value}
        for warning in warnings:
            journal.warn(*warning)
    table = np.array([values[move] for move in all_displacements(atoms)])
    return table[0::2], table[1::2]


def _sampled(stencil: _Stencil, moves: list[Displacement], in_batches: bool) -> Iterator[Sample]:
    """Yield each displacement's sample as soon as it is known.

    A cluster returns all at once, unless it is given them `in_batches`.
    """
    workers = stencil.workers
    solution = stencil.start.solution
    assert solution is not None
    share = share_of_one_core(stencil.job, stencil.resources, solution.active_electrons, solution.active_count, workers)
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


def _slopes(stencil: _Stencil, centre: Outcome, journal: Journal) -> Array:
    """Return the central differences of the energy, (atoms, 3)."""
    ahead, behind = _forward_and_backward(stencil, [], centre, journal)
    return (ahead - behind).reshape(-1, 3) / (2 * stencil.step)


def _with_energy(sample: Sample, stencil: _Stencil) -> Sample:
    """Append NaN for the energy to a sample from version 0.1.0, which saved only the gradient and dipole."""
    values, warnings = sample
    lacks_energy = len(values) == 3 * stencil.job.mol.natm + 3
    return (np.append(values, np.nan), warnings) if lacks_energy else sample


def _refuse_kink(stencil: _Stencil, centre: Outcome, means: Array) -> None:
    """Refuse a Hessian where the gradient is discontinuous.

    `means` (3 atoms, 3 atoms) holds the mean of each pair of displaced gradients. On a smooth surface, each of them is
    the central gradient.
    """
    jump = np.ptp(means, axis=0).max()
    if jump > _KINK and not _grid_is_to_blame(stencil, centre, means):
        raise ConvergenceError(
            f"The surface has no Hessian here: its gradient jumps by {jump:.1e} hartree/bohr within {HESSIAN_STEP} "
            "bohr. The state is degenerate, or nearly so, as at a Jahn–Teller point or a conical intersection. "
            "Optimize from a slightly distorted geometry, without 'symmetry', and take the Hessian there."
        )


def _grid_is_to_blame(stencil: _Stencil, centre: Outcome, means: Array) -> bool:
    """Tell whether the grid has made L-PDFT's gradient jump: no other state is near, and the CASSCF's is smooth.

    The CASSCF is tried on the two coordinates whose `means` differ most.
    """
    energies = centre.energies
    gaps = np.abs(np.delete(energies.by_state, energies.root) - energies.total)
    if stencil.job.method.multistate != "linear" or np.any(gaps < _WELL_APART):
        return False
    casscf = next(method for method in METHODS if not method.has_functional)
    plain = replace(stencil, job=replace(stencil.job, method=casscf, functional=parse_method("casscf")))
    worst = means[:, np.ptp(means, axis=0).argmax()]
    first, second = (
        np.mean([displaced(plain, Displacement(*divmod(int(coordinate), 3), sign))[0][:-4] for sign in (1, -1)], axis=0)
        for coordinate in (worst.argmin(), worst.argmax())
    )
    return bool(np.abs(first - second).max() < _KINK)


def _warn_of_bends(centre: Outcome, axes: Array, matrix: Array, journal: Journal) -> None:
    """Warn if a linear molecule's two bends differ. `matrix` is its Hessian along its `noncylindrical_axes`."""
    if is_one_component(centre, axes):
        journal.warn(
            "renner_teller",
            "The wave function of this linear molecule is not cylindrically symmetric, as in a Π state. Bending "
            "splits it (Renner–Teller), so no one Hessian holds for every plane: the bends are those of the two "
            "components.",
        )
        return
    in_x, in_y = matrix[0::3, 0::3], matrix[1::3, 1::3]
    split = np.abs(in_x - in_y).max() / np.abs([in_x, in_y]).max()
    if split > _SPLIT_BENDS:
        journal.warn(
            "symmetry_broken",
            f"The force constants of this linear molecule's two planes of bending differ by {split:.0%}, where they "
            "should be equal. The active space or the average of states holds only one of a degenerate pair. "
            "Include its partner, as active_selection 'pi' does for orbitals.",
        )
