"""From a Hamiltonian and a start to a converged reference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.casscf.diagnostics import space_overlap
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.reference import Reference
from qcpdft.casscf.solution import Origin, Solution
from qcpdft.casscf.solver import CASSCFPoint, Convergence, Goal, converge, is_saddle_point
from qcpdft.casscf.wavefunction import solve_ci
from qcpdft.drivers.advice import about_earlier_solution, about_selection, ion_pair, saddle_point
from qcpdft.drivers.trials import least_flawed
from qcpdft.restart.transfer import Start, completed, transferred
from qcpdft.runtime.journal import Journal
from qcpdft.scf.hartree_fock import Determinant
from qcpdft.selection.auto.spaces import is_ground_state
from qcpdft.selection.ci_space import ci_guesses, first_mo_basis
from qcpdft.selection.first_orbitals import first_determinant, first_orbitals
from qcpdft.selection.partition import OrbitalPartition, irrep_counts
from qcpdft.selection.radical_pair import lower_radical_pair
from qcpdft.selection.request import Request
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.hamiltonian import Hamiltonian

# Residuals of the first CI. States that have lost their symmetry are not minimized, for they may not be the lowest.
_COLD_CI, _WARM_CI = 1e-5, 1e-2


def solve_reference(
    hamiltonian: Hamiltonian,
    request: Request,
    start: Start,
    limits: tuple[int, Convergence],
    admit: Callable[[int, int], None],
    journal: Journal,
) -> Reference:
    """`limits` holds the cap on SCF iterations and the CASSCF criteria.

    `admit` hears the numbers of active electrons and orbitals once they are known, and may refuse them.
    """
    solve = partial(_solved, hamiltonian, request, start, limits[1], admit, journal)
    if start.solution is None:
        return _from_selection(hamiltonian, request, start, solve, limits[0], journal)
    previous = transferred(start.solution, hamiltonian.mol)
    partition = completed(previous, hamiltonian)
    if start.source == "given":
        _check_irreps(hamiltonian, partition, request)
    reference = solve(previous, _state_irrep(previous, hamiltonian.symmetry, partition), partition)
    for warning in about_earlier_solution(reference, start, request):
        journal.warn(*warning)
    if start.source != "displaced" and (radicals := _lower_radicals(reference, request, limits[0], journal)):
        journal.warn(*ion_pair(reference.point.energy - radicals.energy, start))
    return replace(reference, selection_warnings=previous.selection_warnings)


def _from_selection(
    hamiltonian: Hamiltonian,
    request: Request,
    start: Start,
    solve: Callable[..., Reference],
    scf_iterations: int,
    journal: Journal,
) -> Reference:
    """Solve the CASSCF where there is no earlier solution: an SCF, then the selection's spaces in turn."""
    determinant = first_determinant(hamiltonian, request, scf_iterations, journal)
    state_irrep = determinant.irrep if len(determinant.open) == request.unpaired else None
    earlier_warnings = len(journal.warnings)
    candidates = first_orbitals(hamiltonian, determinant, request, journal)
    reference, candidate, flaw = least_flawed(candidates, partial(solve, None, state_irrep), journal)
    radicals = _lower_radicals(reference, request, scf_iterations, journal)
    if radicals and _may_take(request, radicals):
        del reference  # its integrals are large
        return solve(None, state_irrep, OrbitalPartition(radicals.closed, radicals.open, radicals.virtual))
    for warning in about_selection(reference, candidate, flaw, request):
        journal.warn(*warning)
    reference = replace(reference, selection_warnings=tuple(journal.warnings[earlier_warnings:]))
    if radicals:
        journal.warn(*ion_pair(reference.point.energy - radicals.energy, start))
    return reference


def _lower_radicals(reference: Reference, request: Request, iterations: int, journal: Journal) -> Determinant | None:
    """Radicals that lie below a ground state of separated ions."""
    if not is_ground_state(request):
        return None
    with journal.stage("casscf"):
        return lower_radical_pair(reference.point.wavefunction, iterations, journal)


def _may_take(request: Request, radicals: Determinant) -> bool:
    """May the open shells of the `radicals` become the active space?"""
    count = len(radicals.open)
    has_size = {request.active_electrons, request.active_orbitals} <= {None, count}
    return request.active_selection == "auto" and has_size and count <= request.max_active_orbitals


def _solved(
    hamiltonian: Hamiltonian,
    request: Request,
    start: Start,
    convergence: Convergence,
    admit: Callable[[int, int], None],
    journal: Journal,
    previous: Solution | None,
    state_irrep: int | None,
    partition: OrbitalPartition,
    if_new: Goal = "minimum",
) -> Reference:
    """`if_new` is the goal where there is no earlier solution."""
    electrons = hamiltonian.mol.nelectron - 2 * len(partition.core)
    admit(electrons, len(partition.active))
    journal.write(f"Active space: {electrons} electrons in {len(partition.active)} orbitals ({start.source})")

    with journal.stage("casscf"):
        likely = start.prediction
        mo = first_mo_basis(hamiltonian, completed(likely, hamiltonian) if likely else partition, request, state_irrep)
        guesses = ci_guesses(likely or previous, mo.space)
        origin, goal = _origin_and_goal(start, mo, if_new)
        tolerance = _COLD_CI if guesses is None else _WARM_CI if goal == "minimum" else np.inf
        point = CASSCFPoint(solve_ci(mo, np.array(request.weights), guesses, tolerance))
        del mo  # its integrals are large
        point = converge(point, goal, convergence, journal)
        if goal == "downhill" and is_saddle_point(point, journal):
            journal.warn(*saddle_point())
            origin = replace(origin, symmetry_constrained=True)  # later geometries stay on what the user chose

    if previous and likely:  # signs, roots and the overlap are still judged by what was solved
        previous = replace(previous, multipliers=likely.multipliers)
    overlap = space_overlap(partition.active.coefficients, hamiltonian.overlap, point.wavefunction.mo.c_active)
    return Reference(point, start.source, overlap, previous if guesses is not None else None, origin)


def _origin_and_goal(start: Start, mo: MOBasis, if_new: Goal) -> tuple[Origin, Goal]:
    group = start.symmetry.group
    here = Origin(group.name, group.irreps[mo.space.state_irrep])
    if start.solution is None:
        return replace(here, symmetry_constrained=if_new == "symmetric"), if_new
    if start.source == "displaced":
        return start.solution.origin, "nearest"
    if start.solution.origin.point_group in ("C1", group.name) and not start.solution.origin.symmetry_constrained:
        return here, "downhill" if start.is_at_own_geometry else "minimum"
    return start.solution.origin, "nearest, else downhill"


def _state_irrep(previous: Solution, symmetry: Symmetry, partition: OrbitalPartition) -> int | None:
    if previous.states is not None:
        return previous.states.state_irrep
    if previous.state_irreps:
        return previous.state_irreps[0][1]
    origin = previous.origin
    if origin.point_group == symmetry.group.name and origin.state_irrep:
        return symmetry.group.irrep_number(origin.state_irrep)
    if previous.open_shells is None:
        return None
    return int(np.bitwise_xor.reduce(partition.active.irreps[list(previous.open_shells)]))


def _check_irreps(hamiltonian: Hamiltonian, partition: OrbitalPartition, request: Request) -> None:
    group = hamiltonian.symmetry.group
    for wanted, orbitals in (
        (request.inactive_irreps, partition.core),
        (request.active_irreps, partition.active),
    ):
        found = np.bincount(orbitals.irreps, minlength=len(group.irreps))
        if wanted and not np.array_equal(found, irrep_counts(group, wanted)):
            raise InputError(
                f"'initial_orbitals' has {dict(zip(group.irreps, found.tolist()))} where the keywords ask for "
                f"{dict(wanted)}. Leave out active_irreps and inactive_irreps, or the orbitals."
            )
