"""NEVPT2 and CASPT2 as methods: the states are the reference's, and each level's energy gets its own correction."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NoReturn

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.methods.method import Energies, Problem, TargetOf
from qcpdft.methods.second_order.canonical import canonical_states, tie_breaking_potential
from qcpdft.methods.second_order.caspt2 import caspt2_correction
from qcpdft.methods.second_order.frozen_core import atomic_cores, frozen_count
from qcpdft.methods.second_order.levels import degenerate_levels, near_degeneracy_warnings
from qcpdft.methods.second_order.nevpt2 import nevpt2_correction
from qcpdft.methods.second_order.reference import Correction, State, in_canonical_orbitals
from qcpdft.warning_kinds import ResultWarning

# The squared norm of a sound first-order wave function grows with the molecule, by under 0.01 for each electron.
_NORM_AT_MOST = 0.1
_NORM_PER_ELECTRON = 0.015
_OF_THE_BEST_WEIGHT = 0.9


def nevpt2(problem: Problem) -> tuple[Energies, TargetOf]:
    """Return the strongly contracted NEVPT2 energies. By default every orbital is correlated."""
    advice = "Enlarge the active space, or average fewer states."
    return _corrected(problem, "NEVPT2", nevpt2_correction, advice), _no_target


def caspt2(problem: Problem) -> tuple[Energies, TargetOf]:
    """Return the single-state CASPT2 energies. By default the atoms' cores are frozen."""
    correction = partial(caspt2_correction, ipea_shift=problem.second_order.ipea_shift)
    advice = "Use 'nevpt2', raise 'ipea_shift', or enlarge the active space."
    return _corrected(problem, "CASPT2", correction, advice), _no_target


def _corrected(problem: Problem, name: str, correction: Callable[[State], Correction], advice: str) -> Energies:
    """Add each level's mean correction to the CASSCF energies of its states, and log it with the reference weight."""
    psi = problem.psi
    journal = problem.journal
    mol = psi.mo.hamiltonian.mol
    frozen = frozen_count(name, problem.second_order.frozen_core, mol, psi.mo.core_count)
    choice = problem.choose(np.eye(len(psi.ci)))
    by_state = psi.energies.copy()
    weights = np.ones(len(by_state))
    tie_breaker = tie_breaking_potential(psi)
    journal.write(f"{name} corrections, with {frozen} frozen orbitals")
    journal.write(f"  {'correction':>16} {'spread, cm⁻¹':>13} {'reference weight':>17}  states")
    for level in degenerate_levels(psi):
        if problem.root_alone and choice.root not in level:
            continue
        found = [
            correction(in_canonical_orbitals(psi.mo, space, vector, frozen, tie_breaker))
            for space, vector in canonical_states(psi, level, tie_breaker)
        ]
        if not np.isfinite(found).all():
            raise ConvergenceError(f"{name} is not finite for state {level[0]}. {advice}")
        corrections, norms = np.transpose(found)
        by_state[level] += corrections.mean()
        weights[level] = 1 / (1 + norms.max())
        journal.write(
            f"  {corrections.mean():16.10f} {np.ptp(corrections) * HARTREE2WAVENUMBER:13.1f} "
            f"{weights[level[0]]:17.5f}  {', '.join(map(str, level))}"
        )
    if not problem.root_alone:
        valence_electrons = mol.nelectron - 2 * max(frozen, atomic_cores(mol))
        for warning in (
            *_weight_warnings(weights, valence_electrons, name, advice),
            *near_degeneracy_warnings(psi, by_state, choice.root, name),
        ):
            journal.warn(*warning)
    return Energies(by_state, choice, psi.state_rdms[choice.root], None, (), reference_weights=weights)


def _weight_warnings(weights: Array, electrons: int, name: str, advice: str) -> Iterator[ResultWarning]:
    """Warn of reference `weights` (states,) that are small for so many `electrons`, or beside the other states'."""
    least = max(1 / (1 + _NORM_AT_MOST + _NORM_PER_ELECTRON * electrons), _OF_THE_BEST_WEIGHT * weights.max())
    small = np.flatnonzero(weights < least)
    if len(small):
        others = f" So do {len(small) - 1} more states, which the log shows." * (len(small) > 1)
        yield ResultWarning(
            "small_reference_weight",
            f"In {name}, state {weights.argmin()} has a reference weight of {weights.min():.2f}, which lies below "
            f"{least:.2f}.{others} An intruder state or a poor reference makes such an energy unreliable. {advice}",
        )


def _no_target(i: int, j: int) -> NoReturn:
    raise NotImplementedError("A second-order method has no analytic derivatives, and its input was not refused.")
