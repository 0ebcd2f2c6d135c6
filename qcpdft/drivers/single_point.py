"""Energy, dipole and analytic gradient at one geometry, in the order of the paper."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.memory import GIB, admit, plan_memory
from qcpdft.drivers.outcome import Outcome, describe
from qcpdft.gradient import target as methods
from qcpdft.gradient.effective import effective_densities
from qcpdft.gradient.nuclear import nuclear_gradient
from qcpdft.gradient.response import solve_response
from qcpdft.gradient.target import Energies, Target
from qcpdft.integrals.hamiltonian import Hamiltonian, build_hamiltonian
from qcpdft.integrals.one_electron import dipole_moment
from qcpdft.integrals.store import Store
from qcpdft.journal import Journal
from qcpdft.ontop.energy import DensityFunctional
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.sweep import Depth
from qcpdft.parallel import Workers
from qcpdft.reference.casscf import Convergence
from qcpdft.reference.roots import choose_root
from qcpdft.reference.solve import Reference, Start, as_solution, solve_reference


def single_point(
    job: Job, start: Start, depth: Depth, resources: Resources, workers: Workers, journal: Journal
) -> Outcome:
    """POTENTIALS adds the dipole to the energy, and FORCES the gradient as well."""
    plan = plan_memory(job, resources)
    with Store(plan.store_budget, resources.scratch_directory) as store:
        with journal.stage("integrals"):
            hamiltonian = build_hamiltonian(job.mol, job.auxiliary, start.symmetry, store, workers)
        _note_integrals(hamiltonian, store, journal)
        reference = _reference(job, hamiltonian, start, resources, journal)
        with journal.stage("on_top"):
            grid = Grid(job.mol, job.grid, plan.block_points, start.symmetry)
            energies, target = _energies(job, reference, grid, depth, journal)
        outcome = Outcome(energies, describe(reference, energies), as_solution(reference, energies.state))
        if depth == Depth.ENERGY:
            return outcome
        return _with_derivatives(outcome, job, reference, target(), depth, journal)


def _reference(job: Job, hamiltonian: Hamiltonian, start: Start, resources: Resources, journal: Journal) -> Reference:
    criteria = job.criteria
    advice = "Raise 'max_iterations', loosen 'convergence', or choose another active space."
    if start.source == "displaced":
        advice = "This was at a displaced geometry. Raise 'max_iterations', or choose another active space."
    casscf = Convergence("casscf", criteria.convergence, criteria.max_iterations, advice)
    limits = (criteria.scf_max_iterations, casscf)
    return solve_reference(hamiltonian, job.request, start, limits, partial(admit, job, resources), journal)


def _energies(
    job: Job, reference: Reference, grid: Grid, depth: Depth, journal: Journal
) -> tuple[Energies, Callable[[], Target]]:
    psi = reference.point.wavefunction
    choose = partial(choose_root, reference, job.request.root, journal)
    if job.functional.code is None:
        return methods.casscf(psi, choose)
    method = methods.linearized if job.linearized else methods.pair_density_functional
    return method(psi, DensityFunctional(job.functional, grid, psi.frame), choose, depth)


def _with_derivatives(
    outcome: Outcome, job: Job, reference: Reference, target: Target, depth: Depth, journal: Journal
) -> Outcome:
    psi, criteria = reference.point.wavefunction, job.criteria
    with journal.stage("response"):
        z = solve_response(reference, target, criteria.response_convergence, criteria.response_max_iterations, journal)
        densities = effective_densities(psi, target, z)
    solution = replace(outcome.solution, multipliers=(z.change.orbitals, z.ci))
    outcome = replace(outcome, solution=solution, dipole=dipole_moment(job.mol, densities.one_body))
    if depth < Depth.FORCES:
        return outcome
    with journal.stage("derivative_integrals"):
        return replace(outcome, gradient=nuclear_gradient(psi.frame.hamiltonian, densities, target.on_top_gradient))


def _note_integrals(hamiltonian: Hamiltonian, store: Store, journal: Journal) -> None:
    if store.spilled:
        journal.write(f"{store.spilled / GIB:.3f} GiB of integrals are in the scratch directory")
    if dropped := hamiltonian.mol.nao_nr() - len(hamiltonian.basis):
        journal.warn(
            f"The basis is nearly linearly dependent, and {dropped} combinations were left out. "
            "The gradient ignores how they change with the geometry."
        )
