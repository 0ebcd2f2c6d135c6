"""From a Hamiltonian and a start to a converged reference."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.ci.space import CISpace
from qcpdft.integrals.hamiltonian import Hamiltonian
from qcpdft.journal import Journal
from qcpdft.reference.atomic_orbitals import valence_shells
from qcpdft.reference.casscf import Convergence, Goal, Point, converge
from qcpdft.reference.diagnostics import space_overlap
from qcpdft.reference.request import Request
from qcpdft.reference.scf import hartree_fock
from qcpdft.reference.selection import Partition, irrep_counts, select
from qcpdft.reference.solution import Solution, States, carried, completed
from qcpdft.reference.wavefunction import Frame, solve_ci
from qcpdft.system.symmetry import Symmetry

Source = Literal["selection", "followed", "given", "displaced"]

CHANGED_CHARACTER = 0.7  # an overlap below this: some active orbital is more new than old
_FIRST_CI_TOLERANCE = 1e-5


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
    held: Solution | None  # the start, if the reference has stayed with it outside its own symmetry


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
        partition, state_irrep = _selected(hamiltonian, request, limits[0], journal)
    else:
        partition = completed(previous, hamiltonian)
        if start.source == "given":
            _check_irreps(hamiltonian, partition, request)
        state_irrep = _state_irrep(previous, hamiltonian.symmetry)
    electrons = hamiltonian.mol.nelectron - 2 * len(partition.core)
    admit(electrons, len(partition.active))
    journal.write(f"Active space: {electrons} electrons in {len(partition.active)} orbitals ({start.source})")

    with journal.stage("casscf"):
        frame = _frame(hamiltonian, partition, request, state_irrep)
        guesses = _ci_guesses(previous, frame.space)
        tolerance = _FIRST_CI_TOLERANCE if guesses is None else np.inf if start.source == "displaced" else 1e-2
        point = Point(solve_ci(frame, np.array(request.weights), guesses, tolerance))
        del frame  # its integrals are large
        foreign = previous is not None and previous.minimum_within not in ("C1", hamiltonian.symmetry.group.name)
        point = converge(point, _goal(start.source, foreign), limits[1], journal)

    overlap = space_overlap(partition.active.coefficients, hamiltonian.overlap, point.wavefunction.frame.c_active)
    if overlap < CHANGED_CHARACTER:
        journal.warn(_change_of_character(start.source, overlap))
    return Reference(
        point, start.source, overlap, previous if guesses is not None else None, previous if foreign else None
    )


def as_solution(reference: Reference, tracked: Array) -> Solution:
    """`tracked` is the root, as a combination of the states."""
    psi, frame = reference.point.wavefunction, reference.point.wavefunction.frame
    states = States(frame.space.irreps, frame.space.state_irrep, psi.ci, tracked @ psi.ci)
    mol, symmetry = frame.hamiltonian.mol, frame.hamiltonian.symmetry
    group, irrep = symmetry.group.name, symmetry.group.irreps[frame.space.state_irrep]
    origin = (reference.held.minimum_within, reference.held.state_irrep) if reference.held else (group, irrep)
    return Solution(mol, frame.c_occupied.copy(), frame.core_count, symmetry, states, None, *origin)


def _goal(source: Source, outside_its_symmetry: bool) -> Goal:
    if source == "selection":
        return "minimum"
    if source == "displaced":
        return "nearest"
    return "nearest, else downhill" if outside_its_symmetry else "downhill"


def _selected(
    hamiltonian: Hamiltonian, request: Request, scf_iterations: int, journal: Journal
) -> tuple[Partition, int | None]:
    with journal.stage("scf"):
        determinant = hartree_fock(
            hamiltonian,
            request.unpaired,
            scf_iterations,
            journal,
            _may_unpair(request),
            _needs_minimum(hamiltonian, request),
        )
    state_irrep = determinant.irrep if len(determinant.open) == request.unpaired else None
    with journal.stage("selection"):
        return select(hamiltonian, determinant, replace(request, unpaired=len(determinant.open)), journal), state_irrep


def _needs_minimum(hamiltonian: Hamiltonian, request: Request) -> bool:
    """DIIS often settles on the wrong d orbitals. Orbital numbers refer to its solution, and so keep it."""
    as_found = request.active_indices or request.active_selection == "frontier"
    return not as_found and request.unpaired > 0 and any(shell.l > 1 for shell in valence_shells(hamiltonian.mol))


def _may_unpair(request: Request) -> bool:
    """Only where correlation chooses the orbitals, and the active space has room for two more open shells."""
    if request.active_indices or request.active_ao_labels or request.active_irreps or request.inactive_irreps:
        return False
    if request.active_selection == "natural" and request.active_electrons and request.active_orbitals:
        holes = 2 * request.active_orbitals - request.active_electrons
        return min(request.active_electrons, holes) >= request.unpaired + 2
    return request.active_selection == "auto" and request.max_active_orbitals >= request.unpaired + 2


def _state_irrep(previous: Solution, symmetry: Symmetry) -> int | None:
    if previous.states is not None:
        return previous.states.state_irrep
    applies = previous.minimum_within == symmetry.group.name
    return symmetry.group.irrep_number(previous.state_irrep) if applies and previous.state_irrep else None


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
    spins = ((electrons + request.unpaired) // 2, (electrons - request.unpaired) // 2)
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
