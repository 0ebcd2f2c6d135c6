"""Run a job with the driver that it names."""

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.drivers.differences import hessian, numerical_gradient
from qcpdft.drivers.job import Job, Resources
from qcpdft.drivers.outcome import Outcome
from qcpdft.drivers.saved_displacements import SavedDisplacements
from qcpdft.drivers.single_point import single_point
from qcpdft.drivers.starting import starting_point
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.parallel.workers import open_workers
from qcpdft.restart.following import MEMORY
from qcpdft.runtime.journal import Journal
from qcpdft.terms.term import external_potential

_DEPTHS = {
    "energy": DerivativeLevel.ENERGY,
    "properties": DerivativeLevel.POTENTIALS,
    "gradient": DerivativeLevel.FORCES,
    "hessian": DerivativeLevel.FORCES,
}


def run_job(
    job: Job, resources: Resources, journal: Journal, saved_displacements: SavedDisplacements | None = None
) -> Outcome:
    """Compute the outcome of a job, and remember its solution as the start for the next geometry.

    A Hessian takes finished displacements from `saved_displacements`, and adds new ones to it.
    """
    numerical = job.numerical and job.driver == "gradient"
    with open_workers(resources.ncores) as workers:
        job, start = starting_point(job, journal)
        depth = DerivativeLevel.ENERGY if numerical else _DEPTHS[job.driver]
        outcome = single_point(job, start, depth, resources, workers, journal)
        if numerical:
            outcome = numerical_gradient(job, outcome, resources, workers, journal)
        if job.driver == "hessian":
            outcome = hessian(job, outcome, resources, workers, journal, saved_displacements)
    numbers = (outcome.energies.by_state, outcome.gradient, outcome.hessian, outcome.dipole)
    if not all(np.isfinite(each).all() for each in numbers if each is not None):
        raise ConvergenceError(f"{job.functional.name} is not finite for this density. Choose another functional.")
    if job.system is not None:
        MEMORY.remember(job.system, outcome.solution, external_potential(job.terms, job.mol))
    return outcome
