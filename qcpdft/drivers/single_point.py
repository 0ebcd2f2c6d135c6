"""One geometry, in the order of Sand et al. (2018): integrals, SA-CASSCF, on-top energy, Z-vector and gradient."""

from dataclasses import replace
from functools import partial

from qcpdft.casscf.reference import Reference, as_solution
from qcpdft.casscf.roots import choose_states
from qcpdft.casscf.solver import Convergence
from qcpdft.drivers.derivatives import with_derivatives
from qcpdft.drivers.extra_methods import extra_energies
from qcpdft.drivers.from_selection import reference_from_selection
from qcpdft.drivers.from_solution import reference_from_solution
from qcpdft.drivers.integrals import open_integrals
from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.memory import admit, plan_memory
from qcpdft.drivers.outcome import Outcome, analysed, describe
from qcpdft.drivers.reference import CASSCFSetup
from qcpdft.methods.density_functional import DensityFunctional
from qcpdft.methods.method import Energies, Problem
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.sweep import DerivativeLevel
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
    job: Job, start: Start, depth: DerivativeLevel, resources: Resources, workers: Workers, journal: Journal
) -> Outcome:
    """Compute the energy. The depth POTENTIALS adds the relaxed dipole, and FORCES also the gradients and couplings."""
    plan = plan_memory(job, resources, workers)
    with open_integrals(job, plan, resources, workers, journal) as integrals:
        with journal.stage("integrals"):
            hamiltonian = build_hamiltonian(job.mol, job.terms, start.symmetry, integrals, workers)
        _warn_of_linear_dependence(hamiltonian, journal)
        reference = _reference(job, hamiltonian, start, resources, journal)
        with journal.stage(job.method.stage):
            grid = Grid(job.mol, job.grid, plan.block_points, start.symmetry, job.grid_pruning)
            problem = _problem(job, start, reference, grid, depth, journal)
            energies, target_of = job.method.solve(problem)
        outcome = _outcome(job, reference, energies, journal)
        if job.extra_methods and start.source != "displaced":
            outcome = replace(outcome, additions=(*outcome.additions, extra_energies(job, problem)))
        if depth == DerivativeLevel.ENERGY:
            return outcome
        return with_derivatives(outcome, job, reference, problem, target_of)


def _reference(job: Job, hamiltonian: Hamiltonian, start: Start, resources: Resources, journal: Journal) -> Reference:
    """Converge the SA-CASSCF, from the earlier solution if the `start` has one."""
    advice = "Raise 'max_iterations', loosen 'convergence', or choose another active space."
    if start.source == "displaced":
        advice = "This was at a displaced geometry. Raise 'max_iterations', or choose another active space."
    setup = CASSCFSetup(
        hamiltonian=hamiltonian,
        request=with_irreps_of(job.request, start.solution),
        start=start,
        scf_max_iterations=job.criteria.scf_max_iterations,
        convergence=Convergence("casscf", job.criteria.convergence, job.criteria.max_iterations, advice),
        admit=partial(admit, job, resources, workers=hamiltonian.workers),
        journal=journal,
    )
    return reference_from_selection(setup) if start.solution is None else reference_from_solution(setup, start.solution)


def _problem(
    job: Job, start: Start, reference: Reference, grid: Grid, depth: DerivativeLevel, journal: Journal
) -> Problem:
    """Collect what the method needs to turn the reference into final states."""
    given = transferred(start.solution, job.mol) if start.solution and start.solution.leading_determinants else None
    return Problem(
        psi=reference.point.wavefunction,
        functional=DensityFunctional(job.functional, grid, reference.point.wavefunction.mo),
        depth=depth,
        choose=partial(choose_states, reference, given, job.request.root, job.wanted, journal),
        journal=journal,
        second_order=job.second_order,
        root_alone=start.source == "displaced",
    )


def _outcome(job: Job, reference: Reference, energies: Energies, journal: Journal) -> Outcome:
    """Collect the results that need no Z-vector. A displaced geometry gets no spectrum or other property."""
    psi = reference.point.wavefunction
    solution = as_solution(reference, energies.choice.states, energies.root)
    outcome = Outcome(energies, describe(reference, energies), solution)
    if reference.source == "displaced":
        return outcome
    found = spectrum(psi.mo, final_states(psi, energies)) if len(psi.ci) > 1 else None
    if found and job.method.has_functional:
        for warning in multiplet_warnings(
            psi, energies, found, job.method, job.functional.casscf_weight, job.spin_orbit
        ):
            journal.warn(*warning)
    outcome = replace(
        outcome, spectrum=found, additions=additions(psi, energies, job.spin_orbit, job.magnetism, journal)
    )
    with journal.stage("analysis"):
        return analysed(outcome, psi)


def _warn_of_linear_dependence(hamiltonian: Hamiltonian, journal: Journal) -> None:
    if dropped := hamiltonian.mol.nao_nr() - len(hamiltonian.basis):
        journal.warn(
            "basis_linearly_dependent",
            f"The basis is nearly linearly dependent, and {dropped} combinations were left out. "
            "The gradient ignores how they change with the geometry.",
        )
