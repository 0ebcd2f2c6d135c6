"""The energies of further methods from the same reference."""

from dataclasses import replace

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.casscf.roots import Choice
from qcpdft.drivers.job import ExtraMethod, Job
from qcpdft.methods.method import Problem
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.properties.additions import Addition
from qcpdft.properties.final_states import final_states
from qcpdft.properties.multiplets import multiplet_warnings
from qcpdft.properties.spectrum import spectrum


def extra_energies(job: Job, problem: Problem) -> Addition:
    """Solve each of the job's `extra_methods` on the reference and the grid of its main `problem`."""
    energies = {extra.label: _state_energies(extra, problem) for extra in job.extra_methods}
    width = max(map(len, energies))
    rows = [f"  {label:<{width}}" + "".join(f"{energy:18.10f}" for energy in own) for label, own in energies.items()]
    fields = {"method_energies": {label: own.tolist() for label, own in energies.items()}}
    return Addition(fields, ["Energies of other methods from the same reference, state by state", *rows])


def _state_energies(extra: ExtraMethod, main: Problem) -> Array:
    """(states,): one method's energies. Its doubts become warnings of the job."""
    psi = main.psi
    problem = replace(
        main,
        functional=replace(main.functional, functional=extra.functional),
        depth=DerivativeLevel.ENERGY,
        choose=lambda states: Choice(states, 0, ((0, 0),)),
    )
    with main.journal.stage(extra.method.stage):
        energies, _ = extra.method.solve(problem)
    if not np.isfinite(energies.by_state).all():
        raise ConvergenceError(f"{extra.label} is not finite for this density. Take it out of 'extra_methods'.")
    if len(psi.ci) > 1 and extra.method.has_functional:
        found = spectrum(psi.mo, final_states(psi, energies))
        weight = extra.functional.casscf_weight
        for kind, message in multiplet_warnings(psi, energies, found, extra.method, weight, spin_orbit=False):
            main.journal.warn(kind, f"For {extra.label} of 'extra_methods': {message}")
    return energies.by_state
