"""The dipole, gradients and couplings of a job, which share their response and their derivative integrals."""

from __future__ import annotations

from dataclasses import replace

from qcpdft.algebra import slices
from qcpdft.casscf.reference import Reference
from qcpdft.casscf.roots import Pair
from qcpdft.drivers.grid_check import check_grid
from qcpdft.drivers.job import Job
from qcpdft.drivers.outcome import Outcome
from qcpdft.gradient.conditioning import check_conditioning
from qcpdft.gradient.effective import EffectiveDensities, effective_densities
from qcpdft.gradient.nuclear import Derivative, nuclear_derivatives
from qcpdft.gradient.reaction import with_reaction
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import Multipliers, solve_z_vectors
from qcpdft.integrals.one_electron import dipole_moment
from qcpdft.methods.method import TargetOf
from qcpdft.ontop.sweep import Depth
from qcpdft.properties.couplings import coupling
from qcpdft.properties.final_states import final_states
from qcpdft.runtime.journal import Journal

AT_ONCE = 6  # elements that are in memory together: all the gradients and couplings of three states


def with_derivatives(
    outcome: Outcome, job: Job, reference: Reference, target_of: TargetOf, depth: Depth, journal: Journal
) -> Outcome:
    psi, elements = reference.point.wavefunction, outcome.energies.choice.elements
    found: list[Derivative] = []
    for run in slices(len(elements), AT_ONCE):
        with journal.stage("response"):
            targets = [with_reaction(psi, target_of(*element), journal) for element in elements[run]]
            multipliers = _multipliers(job, reference, targets, journal)
            densities = [effective_densities(psi, target, z) for target, z in zip(targets, multipliers)]
        if run.start == 0:
            outcome = _with_response_of_root(outcome, multipliers[0], densities[0])
            with journal.stage("on_top"):
                check_grid(job, reference, outcome.energies, targets[0], depth, journal)
        if depth < Depth.FORCES:
            return outcome
        with journal.stage("derivative_integrals"):
            found += nuclear_derivatives(psi.mo.hamiltonian, targets, densities)
    return _with_gradients(outcome, job, reference, dict(zip(elements, found)), journal)


def _multipliers(job: Job, reference: Reference, targets: list[Target], journal: Journal) -> list[Multipliers]:
    limits = job.criteria.response_convergence, job.criteria.response_max_iterations
    multipliers = solve_z_vectors(reference, targets, *limits, journal)
    for z in multipliers:
        check_conditioning(reference.point.wavefunction, z, journal)
    return multipliers


def _with_response_of_root(outcome: Outcome, z: Multipliers, densities: EffectiveDensities) -> Outcome:
    solution = replace(outcome.solution, multipliers=(z.change.orbitals, outcome.energies.choice.states @ z.ci))
    return replace(outcome, solution=solution, dipole=dipole_moment(solution.mol, densities.one_body))


def _with_gradients(
    outcome: Outcome, job: Job, reference: Reference, found: dict[Pair, Derivative], journal: Journal
) -> Outcome:
    psi, root = reference.point.wavefunction, outcome.energies.root
    states, pairs = final_states(psi, outcome.energies), job.wanted.couplings or ()
    return replace(
        outcome,
        gradient=found[root, root].by_nuclei,
        point_charge_gradient=found[root, root].by_charges,
        state_gradients=tuple(found[k, k] for k in job.wanted.gradient_roots or ()),
        couplings=tuple(coupling(psi.mo, states, pair, found[min(pair), max(pair)], journal) for pair in pairs),
    )
