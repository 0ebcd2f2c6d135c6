"""From a Hamiltonian and a start to a converged reference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.ci.space import CISpace
from qcpdft.integrals.hamiltonian import Hamiltonian
from qcpdft.journal import Journal
from qcpdft.reference.casscf import Convergence, Goal, Point, converge
from qcpdft.reference.diagnostics import space_overlap
from qcpdft.reference.first_orbitals import first_orbitals
from qcpdft.reference.frame import Frame
from qcpdft.reference.request import Request
from qcpdft.reference.selection import Partition, irrep_counts
from qcpdft.reference.solution import Origin, Solution, States, carried, completed
from qcpdft.reference.wavefunction import solve_ci
from qcpdft.system.symmetry import Symmetry

Source = Literal["selection", "followed", "given", "displaced"]

CHANGED_CHARACTER = 0.7  # an overlap below this: some active orbital is more new than old

# Residuals of the first CI. States that have lost their symmetry are not minimized, for they may not be the lowest.
_COLD_CI, _WARM_CI = 1e-5, 1e-2


@dataclass(frozen=True)
class Start:
    source: Source
    symmetry: Symmetry
    solution: Solution | None = None


@dataclass(frozen=True)
class Reference:
    point: Point
    source: Source
    active_overlap: float
    previous: Solution | None  # carried to this geometry, if its CI vectors still apply
    origin: Origin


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
    previous = start.solution and carried(start.solution, hamiltonian.mol)
    if previous is None:
        partition, state_irrep = first_orbitals(hamiltonian, request, limits[0], journal)
    else:
        partition = completed(previous, hamiltonian)
        if start.source == "given":
            _check_irreps(hamiltonian, partition, request)
        state_irrep = _state_irrep(previous, hamiltonian.symmetry, partition)
    electrons = hamiltonian.mol.nelectron - 2 * len(partition.core)
    admit(electrons, len(partition.active))
    journal.write(f"Active space: {electrons} electrons in {len(partition.active)} orbitals ({start.source})")

    with journal.stage("casscf"):
        frame = _frame(hamiltonian, partition, request, state_irrep)
        guesses = _ci_guesses(previous, frame.space)
        origin, goal = _origin_and_goal(start, frame)
        tolerance = _COLD_CI if guesses is None else _WARM_CI if goal == "downhill" else np.inf
        point = Point(solve_ci(frame, np.array(request.weights), guesses, tolerance))
        del frame  # its integrals are large
        point = converge(point, goal, limits[1], journal)

    overlap = space_overlap(partition.active.coefficients, hamiltonian.overlap, point.wavefunction.frame.c_active)
    if overlap < CHANGED_CHARACTER:
        journal.warn(_change_of_character(start.source, overlap))
    return Reference(point, start.source, overlap, previous if guesses is not None else None, origin)


def as_solution(reference: Reference, tracked: Array) -> Solution:
    """`tracked` is the root, as a combination of the states."""
    psi, frame = reference.point.wavefunction, reference.point.wavefunction.frame
    states = States(frame.space.irreps, frame.space.state_irrep, psi.ci, tracked @ psi.ci)
    mol, symmetry = frame.hamiltonian.mol, frame.hamiltonian.symmetry
    return Solution(mol, frame.c_occupied.copy(), frame.core_count, reference.origin, symmetry, states)


def _origin_and_goal(start: Start, frame: Frame) -> tuple[Origin, Goal]:
    group = start.symmetry.group
    here = Origin(group.name, group.irreps[frame.space.state_irrep])
    if start.solution is None:
        return here, "minimum"
    if start.source == "displaced":
        return start.solution.origin, "nearest"
    if start.solution.origin.point_group in ("C1", group.name):
        return here, "downhill"
    return start.solution.origin, "nearest, else downhill"


def _state_irrep(previous: Solution, symmetry: Symmetry, partition: Partition) -> int | None:
    if previous.states is not None:
        return previous.states.state_irrep
    origin = previous.origin
    if origin.point_group == symmetry.group.name and origin.state_irrep:
        return symmetry.group.irrep_number(origin.state_irrep)
    if previous.open_shells is None:
        return None
    return int(np.bitwise_xor.reduce(partition.active.irreps[list(previous.open_shells)]))


def _check_irreps(hamiltonian: Hamiltonian, partition: Partition, request: Request) -> None:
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


def _frame(hamiltonian: Hamiltonian, partition: Partition, request: Request, state_irrep: int | None) -> Frame:
    electrons = hamiltonian.mol.nelectron - 2 * len(partition.core)
    spins = request.spins(electrons)
    irreps = partition.active.irreps
    if request.state_irrep is not None:
        state_irrep = hamiltonian.symmetry.group.irrep_number(request.state_irrep)
    elif state_irrep is None:  # the open shells follow the closed ones
        state_irrep = int(np.bitwise_xor.reduce(irreps[spins[1] : spins[0]]))
    space = CISpace(tuple(irreps.tolist()), spins, state_irrep, hamiltonian.workers)
    if len(space.functions) < len(request.weights):
        raise InputError(
            f"{electrons} electrons in these {len(irreps)} active orbitals form {len(space.functions)} states of "
            f"multiplicity {request.unpaired + 1} and irrep {hamiltonian.symmetry.group.irreps[state_irrep]}, "
            f"but {len(request.weights)} are wanted. Enlarge the active space, or change 'states' or 'state_irrep'."
        )
    orbitals = partition.core + partition.active + partition.virtual
    return Frame(hamiltonian, orbitals, len(partition.core), space)


def _ci_guesses(previous: Solution | None, space: CISpace) -> Array | None:
    states = previous.states if previous else None
    applies = states and (states.irreps, states.state_irrep) == (space.irreps, space.state_irrep)
    return states.ci if states and applies else None


def _change_of_character(source: Source, overlap: float) -> str:
    origin = {"selection": "selected", "given": "given"}.get(source, "previous geometry's")
    advice = "" if source in ("selection", "given") else " The energy may have jumped."
    return (
        f"The active space has changed character: its overlap with the {origin} orbitals is {overlap:.2f}."
        f"{advice} Look at the active orbitals, and consider another size."
    )
