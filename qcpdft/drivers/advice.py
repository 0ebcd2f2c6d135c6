"""Warnings about an active space: what is wrong with it, and what to try."""

from __future__ import annotations

from collections.abc import Iterator

from qcpdft.casscf.diagnostics import space_overlap, working_orbitals
from qcpdft.casscf.reference import CHANGED_CHARACTER, Reference
from qcpdft.start.candidates import Candidate, Flaw
from qcpdft.start.request import Request
from qcpdft.warning_kinds import ResultWarning


def about_selection(
    reference: Reference, candidate: Candidate, flaw: Flaw, request: Request
) -> Iterator[ResultWarning]:
    """`auto` promises no particular orbitals, so with it a drift alone is no cause for a warning."""
    frame = reference.point.wavefunction.frame
    is_automatic = request.active_selection == "auto"
    more_room = f"Raise 'max_active_orbitals' above {request.max_active_orbitals}"
    if not is_automatic and _works_in_other_orbitals(reference, candidate):
        yield change_of_character(reference)
    if flaw == Flaw.INCOMPLETE:
        lacking = " and ".join(candidate.expected.unmet(frame.orbitals[frame.active], frame.hamiltonian.basis))
        yield ResultWarning(
            "active_space_incomplete",
            f"No active space was found that holds {lacking}, so the result may be that of another state. "
            f"{more_room}, or name the orbitals in 'active_ao_labels'.",
        )
    if flaw == Flaw.LOPSIDED:
        remedy = more_room if is_automatic else "Use active_selection 'auto', which looks for a symmetric solution"
        remedy += ", or 'states' until it holds each degenerate level whole" * (len(request.weights) > 1)
        yield ResultWarning(
            "symmetry_broken",
            "The wave function has less symmetry than the molecule, so equivalent atoms get different forces. "
            f"{remedy}.",
        )
    if flaw == Flaw.DISPLACED:
        yield ResultWarning(
            "state_missing",
            "CIS finds a low state that is not among the averaged ones; CASSCF may have put it too high. "
            "Raise 'states', and compare the states' energies.",
        )
    if flaw == Flaw.UNCORRELATED:
        yield ResultWarning(
            "single_determinant",
            "Every active space that was tried broke the molecule's symmetry, so the reference is one determinant, "
            f"though the molecule is strongly correlated. {more_room}.",
        )


def change_of_character(reference: Reference) -> ResultWarning:
    origin = {"selection": "selected", "given": "given"}.get(reference.source, "previous geometry's")
    jump = "" if reference.source in ("selection", "given") else " The energy may have jumped."
    return ResultWarning(
        "active_space_changed",
        f"The active space has changed character: its overlap with the {origin} orbitals is "
        f"{reference.active_overlap:.2f}.{jump} Look at the active orbitals. One that is nearly full or nearly empty "
        "drifts unless it has a partner: take it out of the space, or add an orbital to correlate it with.",
    )


def _works_in_other_orbitals(reference: Reference, candidate: Candidate) -> bool:
    """Where only idle orbitals have drifted, the selected ones would give all but the same wave function."""
    psi, selected = reference.point.wavefunction, candidate.partition.active
    working, overlap = working_orbitals(psi.frame, psi.densities)[1], psi.frame.hamiltonian.overlap
    return space_overlap(working.coefficients, overlap, selected.coefficients) < CHANGED_CHARACTER
