"""Checks that a second-order energy is smooth enough for a numerical gradient."""

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.drivers.job import Job
from qcpdft.drivers.outcome import Outcome
from qcpdft.runtime.journal import Journal
from qcpdft.system.rigid import linear_axis

_WITHIN_REACH = 150.0  # cm⁻¹; one displacement can bring two such states into one level
_EXACTLY_DEGENERATE = 0.1  # cm⁻¹
_STIFFEST = 4.0  # hartree/bohr²; a triple bond has 1.7


def refuse_near_degeneracy(job: Job, centre: Outcome) -> None:
    """Refuse a gradient if the displacements could join or split the root's level, which makes its energy jump.

    The levels of an atom or a linear molecule split only in second order, so they stay whole.
    """
    if centre.spectrum is None or job.mol.natm == 1:
        return
    root = centre.energies.root
    energies = centre.reference.state_energies * HARTREE2WAVENUMBER
    spins = centre.spectrum.multiplicities
    is_linear = linear_axis(job.mol.atom_coords()) is not None
    for state, gap in enumerate(np.abs(energies - energies[root])):
        is_near = state != root and spins[state] == spins[root] and gap < _WITHIN_REACH
        if is_near and not (is_linear and gap < _EXACTLY_DEGENERATE):
            raise ConvergenceError(
                f"{job.method.name} has no gradient here: state {state} is only {gap:.0f} cm⁻¹ from the root in the "
                "CASSCF, and the energy jumps where the two become one level. Start from a distorted geometry, or use "
                "an on-top functional with multistate 'linear'."
            )


def check_curvatures(job: Job, differences: Array, step: float, journal: Journal) -> None:
    """Warn if any of the second `differences` E(+) + E(−) − 2 E(0), (coordinates,), is more than a bond can explain."""
    largest = np.abs(differences).max(initial=0.0)
    if largest > _STIFFEST * step**2:
        remedy = "Set 'ipea_shift' to 0, or make" if job.method.name == "CASPT2" else "Make"
        journal.warn(
            "rough_surface",
            f"The {job.method.name} energy jumps by about {largest / 2:.0e} hartree within {step} bohr, so the "
            f"numerical gradient may be off by {largest / (2 * step):.0e} hartree/bohr. Nearly degenerate orbitals "
            f"cause this, and so does an intruder state. {remedy} the geometry symmetric and use 'symmetry'.",
        )
