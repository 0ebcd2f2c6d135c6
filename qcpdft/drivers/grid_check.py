"""A warning for a dipole or gradient that depends on the grid.

A cheap screening finds the wave functions for which a fully translated functional is integrated badly. For those
alone, the root's derivatives are evaluated again on other grids of the same fineness. The differences estimate the
error of the quadrature.
"""

from dataclasses import replace

import numpy as np
from pyscf.data.nist import AU2DEBYE
from scipy.spatial.transform import Rotation

from qcpdft.algebra import norm
from qcpdft.casscf.reference import Reference
from qcpdft.drivers.job import Job
from qcpdft.gradient.effective import effective_densities
from qcpdft.gradient.nuclear import nuclear_derivatives
from qcpdft.gradient.reaction_field import with_reaction_field
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import solve_z_vectors
from qcpdft.methods.method import Energies, Problem
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.steepness import steepness
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.runtime.journal import Journal

_SCREENING_GRID = (40, 110)
_STEEP = 7e-3  # on that grid; errors that matter were found from twice this up, and ground states stay below 0.001

# Each other grid has a change in the number of radial points, which moves the outer shells by half their spacing,
# and a rotation vector.
_OTHER_GRIDS = ((2, (0.4, 0.9, 0.2)), (-2, (1.1, -0.3, 0.6)))
_RESPONSE_CONVERGENCE = 1e-5  # an estimate needs no more

_DIPOLE_ERROR = 0.03  # debye
_GRADIENT_ERROR = 1e-3  # hartree/bohr
_CLEAR = 0.25  # if the first grid gives less than this fraction of both limits, the second is skipped


def check_grid(job: Job, reference: Reference, problem: Problem, energies: Energies, target: Target) -> None:
    """Estimate the grid error of the root's dipole and gradient, and warn if it is large.

    `target` is the root's, on the job's own grid. Displaced geometries are not checked, because the undisplaced one is.
    """
    if reference.source == "displaced" or not _is_at_risk(job, problem, energies):
        return
    dipole = gradient = 0.0
    for extra_radial, rotation_vector in _OTHER_GRIDS:
        grid = replace(
            problem.functional.grid,
            size=(job.grid[0] + extra_radial, job.grid[1]),
            symmetry=None,
            rotation=Rotation.from_rotvec(rotation_vector).as_matrix(),
        )
        change = _change_of_target(job, problem, energies, target, grid)
        on_dipole, on_gradient = _effects(job, reference, change, problem.depth)
        dipole = max(dipole, on_dipole)
        gradient = max(gradient, on_gradient)
        if dipole < _CLEAR * _DIPOLE_ERROR and gradient < _CLEAR * _GRADIENT_ERROR:
            break
    finding = f"the dipole changes by {dipole:.3f} D"
    if problem.depth == DerivativeLevel.FORCES:
        finding += f", and the gradient by {gradient:.1e} hartree/bohr"
    problem.journal.write(f"  On other grids of the same fineness, {finding}")
    if dipole > _DIPOLE_ERROR or gradient > _GRADIENT_ERROR:
        problem.journal.warn(
            "grid_too_coarse",
            f"The grid is too coarse for {job.functional.name} here: on others of the same fineness, {finding}. "
            f"The full translation varies within thin sheets, as it does in diffuse states. Use "
            f"{job.functional.name.removeprefix('f')}, whose derivatives are steadier. A finer grid helps slowly: "
            "[200, 1454] leaves a tenth to a third of the error of 'fine'.",
        )


def _is_at_risk(job: Job, problem: Problem, energies: Energies) -> bool:
    """Screen for a steep integrand. Only ∇ζ, which the full translation adds to a GGA, can cause one."""
    if not job.functional.fully_translated or job.functional.variables == 1:
        return False
    mo = problem.psi.mo
    grid = Grid(job.mol, _SCREENING_GRID, problem.functional.grid.block_points)
    return steepness(job.functional, grid, mo.c_occupied, energies.on_top_rdms, mo.hamiltonian.workers) > _STEEP


def _change_of_target(job: Job, problem: Problem, energies: Energies, target: Target, grid: Grid) -> Target:
    """Return the root's target on another `grid`, minus its `target` on the job's own.

    The final states are held fixed, because near a crossing the least change would mix them, on any grid.
    """
    psi = problem.psi
    on_other_grid = replace(
        problem,
        functional=replace(problem.functional, grid=grid),
        choose=lambda _: replace(energies.choice, elements=((energies.root, energies.root),)),
        journal=Journal(),  # its warnings would repeat the job's
    )
    _, target_of = job.method.solve(on_other_grid)
    change = with_reaction_field(psi, target_of(energies.root, energies.root), on_other_grid.journal) - target
    if job.method.multistate is None:
        return change
    return replace(change, ci_gradient=change.ci_gradient - change.ci_gradient @ psi.ci.T @ psi.ci)


def _effects(job: Job, reference: Reference, change: Target, depth: DerivativeLevel) -> tuple[float, float]:
    """Return how far a `change` of the target moves the dipole, in debye, and the gradient's worst component.

    Both are linear in the target, so one Z-vector for the change itself is enough.
    """
    psi = reference.point.wavefunction
    tolerance = max(job.criteria.response_convergence, _RESPONSE_CONVERGENCE)
    [multipliers] = solve_z_vectors(reference, [change], tolerance, job.criteria.response_max_iterations, Journal())
    densities = effective_densities(psi, change, multipliers)
    dipole = AU2DEBYE * norm(np.tensordot(job.mol.intor("int1e_r"), densities.one_body, 2))
    if depth < DerivativeLevel.FORCES:
        return dipole, 0.0
    [derivative] = nuclear_derivatives(psi.mo.hamiltonian, [change], [densities])
    return dipole, float(np.abs(derivative.by_nuclei).max())
