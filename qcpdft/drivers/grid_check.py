"""A warning for a dipole or gradient that depends on the grid.

A cheap screen picks out the wave functions that a full translation integrates badly. For those alone, the root's
derivatives are taken again on other grids of the same fineness, and the differences are the estimate of the error.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from qcpdft.algebra import norm
from qcpdft.casscf.reference import Reference
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.drivers.job import Job
from qcpdft.gradient.effective import effective_densities
from qcpdft.gradient.nuclear import nuclear_derivatives
from qcpdft.gradient.reaction import with_reaction
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import solve_z_vectors
from qcpdft.methods.density_functional import DensityFunctional
from qcpdft.methods.method import Energies, Problem
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.steepness import steepness
from qcpdft.ontop.sweep import Depth
from qcpdft.runtime.journal import Journal

_SCREENING_GRID = (40, 110)
_STEEP = 7e-3  # on that grid; errors that matter were found from twice this up, and ground states stay below 0.001
_BLOCK_POINTS = 512  # few, since the plan of the memory has not counted on these grids

# A change in the number of radial points, which moves the outer shells by half their spacing, and a rotation vector.
_OTHER_GRIDS = ((2, (0.4, 0.9, 0.2)), (-2, (1.1, -0.3, 0.6)))
_RESPONSE_CONVERGENCE = 1e-5  # an estimate needs no more

_DEBYE = 2.541746  # in one atomic unit
_DIPOLE_ERROR = 0.03  # debye
_GRADIENT_ERROR = 1e-3  # hartree/bohr
_CLEAR = 0.25  # if the first grid gives less than this share of both, the second is spared


def check_grid(
    job: Job, reference: Reference, energies: Energies, target: Target, depth: Depth, journal: Journal
) -> None:
    """`target` is the root's, on the job's own grid. The centre of a Hessian speaks for its displacements."""
    psi = reference.point.wavefunction
    if reference.source == "displaced" or not _is_at_risk(job, psi, energies):
        return
    dipole = gradient = 0.0
    for grid in _other_grids(job):
        on_dipole, on_gradient = _effects(job, reference, _change(job, psi, energies, target, grid, depth), depth)
        dipole = max(dipole, on_dipole)
        gradient = max(gradient, on_gradient)
        if dipole < _CLEAR * _DIPOLE_ERROR and gradient < _CLEAR * _GRADIENT_ERROR:
            break
    finding = f"the dipole changes by {dipole:.3f} D"
    if depth == Depth.FORCES:
        finding += f", and the gradient by {gradient:.1e} hartree/bohr"
    journal.write(f"  On other grids of the same fineness, {finding}")
    if dipole > _DIPOLE_ERROR or gradient > _GRADIENT_ERROR:
        journal.warn(
            "grid_too_coarse",
            f"The grid is too coarse for {job.functional.name} here: on others of the same fineness, {finding}. "
            f"The full translation varies within thin sheets, as it does in diffuse states. Use "
            f"{job.functional.name.removeprefix('f')}, whose derivatives are steadier. A finer grid helps slowly: "
            "[200, 1454] leaves a tenth to a third of the error of 'fine'.",
        )


def _is_at_risk(job: Job, psi: Wavefunction, energies: Energies) -> bool:
    """Only the gradient of ζ, which a full translation adds to a GGA, makes the derivatives so steep."""
    if not job.functional.fully_translated or job.functional.variables == 1:
        return False
    # The densities that the functional reads. CMS-PDFT's intermediate states lie between the other two kinds.
    densities = {
        None: [energies.rdms],
        "linear": [psi.rdms],
        "compressed": [energies.rdms, psi.rdms],
    }[job.method.multistate]
    grid = Grid(job.mol, _SCREENING_GRID, _BLOCK_POINTS)
    return steepness(job.functional, grid, psi.mo.c_occupied, densities, psi.mo.hamiltonian.workers) > _STEEP


def _other_grids(job: Job) -> list[Grid]:
    radial, angular = job.grid
    own = Grid(job.mol, job.grid, _BLOCK_POINTS, pruned=job.grid_pruning)
    return [
        replace(own, size=(radial + more, angular), rotation=Rotation.from_rotvec(vector).as_matrix())
        for more, vector in _OTHER_GRIDS
    ]


def _change(job: Job, psi: Wavefunction, energies: Energies, target: Target, grid: Grid, depth: Depth) -> Target:
    """The root's target on another `grid`, less its own `target`.

    The final states are held as they are. Near a crossing the least change would mix them, on any grid.
    """
    root, unread = energies.root, Journal()
    choice = replace(energies.choice, elements=((root, root),))
    functional = DensityFunctional(job.functional, grid, psi.mo)
    _, target_of = job.method.solve(Problem(psi, functional, depth, lambda _: choice, unread))
    change = with_reaction(psi, target_of(root, root), unread) + -1.0 * target
    if job.method.multistate is None:
        return change
    return replace(change, by_ci=change.by_ci - change.by_ci @ psi.ci.T @ psi.ci)


def _effects(job: Job, reference: Reference, change: Target, depth: Depth) -> tuple[float, float]:
    """How far a `change` moves the dipole, in debye, and a component of the gradient. Both are linear in a target."""
    psi = reference.point.wavefunction
    tolerance = max(job.criteria.response_convergence, _RESPONSE_CONVERGENCE)
    [multipliers] = solve_z_vectors(reference, [change], tolerance, job.criteria.response_max_iterations, Journal())
    densities = effective_densities(psi, change, multipliers)
    dipole = _DEBYE * norm(np.tensordot(job.mol.intor("int1e_r"), densities.one_body, 2))
    if depth < Depth.FORCES:
        return dipole, 0.0
    [derivative] = nuclear_derivatives(psi.mo.hamiltonian, [change], [densities])
    return dipole, float(np.abs(derivative.by_nuclei).max())
