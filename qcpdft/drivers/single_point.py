"""Energy, dipole and analytic gradient at one geometry, in the order of the paper."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from qcpdft.casscf.reference import Reference, as_solution
from qcpdft.casscf.roots import choose_states
from qcpdft.casscf.solver import Convergence
from qcpdft.drivers.derivatives import with_derivatives
from qcpdft.drivers.integrals import open_integrals
from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.memory import admit, plan_memory
from qcpdft.drivers.outcome import Outcome, describe
from qcpdft.drivers.reference import solve_reference
from qcpdft.methods.density_functional import DensityFunctional
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.sweep import Depth
from qcpdft.parallel.workers import Workers
from qcpdft.properties.additions import additions
from qcpdft.properties.final_states import final_states
from qcpdft.properties.multiplets import multiplet_warnings
from qcpdft.properties.spectrum import spectrum
from qcpdft.restart.transfer import Start, transferred
from qcpdft.runtime.journal import Journal
from qcpdft.selection.ci_space import with_irreps_of
from qcpdft.terms.hamiltonian import Hamiltonian, build_hamiltonian


def single_point(
    job: Job, start: Start, depth: Depth, resources: Resources, workers: Workers, journal: Journal
) -> Outcome:
    """POTENTIALS adds the dipole to the energy, and FORCES the gradient as well."""
    plan = plan_memory(job, resources, workers)
    with open_integrals(job, plan, resources, workers, journal) as integrals:
        with journal.stage("integrals"):
            hamiltonian = build_hamiltonian(job.mol, job.terms, start.symmetry, integrals, workers)
        _note_dependence(hamiltonian, journal)
        reference = _reference(job, hamiltonian, start, resources, journal)
        with journal.stage("on_top"):
            grid = Grid(job.mol, job.grid, plan.block_points, start.symmetry, job.grid_pruning)
            energies, target_of = _solve_method(job, start, reference, grid, depth, journal)
        outcome = _outcome(job, reference, energies, journal)
        if depth == Depth.ENERGY:
            return outcome
        return with_derivatives(outcome, job, reference, target_of, depth, journal)


def _reference(job: Job, hamiltonian: Hamiltonian, start: Start, resources: Resources, journal: Journal) -> Reference:
    criteria = job.criteria
    advice = "Raise 'max_iterations', loosen 'convergence', or choose another active space."
    if start.source == "displaced":
        advice = "This was at a displaced geometry. Raise 'max_iterations', or choose another active space."
    convergence = Convergence("casscf", criteria.convergence, criteria.max_iterations, advice)
    limits = (criteria.scf_max_iterations, convergence)
    request = with_irreps_of(job.request, start.solution)
    return solve_reference(
        hamiltonian, request, start, limits, partial(admit, job, resources, workers=hamiltonian.workers), journal
    )


def _solve_method(
    job: Job, start: Start, reference: Reference, grid: Grid, depth: Depth, journal: Journal
) -> tuple[Energies, TargetOf]:
    psi = reference.point.wavefunction
    given = transferred(start.solution, job.mol) if start.solution and start.solution.leading_determinants else None
    choose = partial(choose_states, reference, given, job.request.root, job.wanted, journal)
    return job.method.solve(Problem(psi, DensityFunctional(job.functional, grid, psi.mo), depth, choose, journal))


def _outcome(job: Job, reference: Reference, energies: Energies, journal: Journal) -> Outcome:
    psi, solution = reference.point.wavefunction, as_solution(reference, energies.choice.states, energies.root)
    outcome = Outcome(energies, describe(reference, energies), solution)
    if reference.source == "displaced":
        return outcome
    found = spectrum(psi.mo, final_states(psi, energies)) if len(psi.ci) > 1 else None
    if found and job.method.has_functional:
        weight = job.functional.casscf_weight
        for warning in multiplet_warnings(psi, energies, found, job.method, weight, job.spin_orbit):
            journal.warn(*warning)
    return replace(outcome, spectrum=found, additions=additions(psi, energies, job.spin_orbit, journal))


def _note_dependence(hamiltonian: Hamiltonian, journal: Journal) -> None:
    if dropped := hamiltonian.mol.nao_nr() - len(hamiltonian.basis):
        journal.warn(
            "basis_linearly_dependent",
            f"The basis is nearly linearly dependent, and {dropped} combinations were left out. "
            "The gradient ignores how they change with the geometry.",
        )
