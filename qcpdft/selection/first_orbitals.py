"""Starting orbitals where there is no earlier solution: an SCF that suits the selection, then the selection."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qcpdft.runtime.journal import Journal
from qcpdft.scf.hartree_fock import Determinant, hartree_fock
from qcpdft.selection.atomic_orbitals import Shell, valence_shells
from qcpdft.selection.auto.d_shells import bare_s_shells, metal_d_shells
from qcpdft.selection.auto.spaces import automatic, is_ground_state
from qcpdft.selection.candidates import Candidate, Expectation
from qcpdft.selection.metal_configuration import lowest_configuration
from qcpdft.selection.partition import select, target_shells
from qcpdft.selection.request import Request
from qcpdft.terms.hamiltonian import Hamiltonian


def first_determinant(hamiltonian: Hamiltonian, request: Request, iterations: int, journal: Journal) -> Determinant:
    options = {"may_unpair": _may_unpair(request), "insist_on_minimum": _needs_minimum(hamiltonian, request)}
    with journal.stage("scf"):
        determinant = hartree_fock(hamiltonian, request.unpaired, iterations, journal, **options)
        if shells := _deciding_shells(hamiltonian, request):
            is_projected = bool(target_shells(hamiltonian.mol, request))  # MP2 needs a converged determinant
            return lowest_configuration(hamiltonian, determinant, shells, iterations, journal, is_projected)
    return determinant


def first_orbitals(
    hamiltonian: Hamiltonian, determinant: Determinant, request: Request, journal: Journal
) -> Iterator[Candidate]:
    """The spaces to try, each chosen only when it is asked for. Every selection but "auto" has one."""
    known_symmetry = np.zeros_like(hamiltonian.overlap) if is_ground_state(request) else None
    if request.active_selection == "auto":
        yield from automatic(hamiltonian, determinant, request)
    else:
        partition = select(hamiltonian, determinant, replace(request, unpaired=len(determinant.open)), journal)
        yield Candidate(partition, Expectation(determinant, known_symmetry, may_drift=False))


def _deciding_shells(hamiltonian: Hamiltonian, request: Request) -> list[Shell]:
    """The d and f shells whose configuration is open to doubt: those named, or else those of the metals."""
    if _is_as_found(request):
        return []
    mol = hamiltonian.mol
    if request.active_selection == "auto":
        return metal_d_shells(mol)
    named = [shell for shell in target_shells(mol, request) if shell.l > 1]
    return named or [shell for shell in metal_d_shells(mol) if bare_s_shells(mol, [shell])]


def _is_as_found(request: Request) -> bool:
    """Orbital numbers refer to the solution of DIIS, and so keep it."""
    return bool(request.active_indices) or request.active_selection == "frontier"


def _needs_minimum(hamiltonian: Hamiltonian, request: Request) -> bool:
    """DIIS often settles on the wrong d orbitals."""
    has_d_shell = any(shell.l > 1 for shell in valence_shells(hamiltonian.mol))
    return not _is_as_found(request) and request.unpaired > 0 and has_d_shell


def _may_unpair(request: Request) -> bool:
    """Only where correlation chooses the orbitals, and the active space has room for two more open shells."""
    if request.active_indices or request.active_ao_labels or request.active_irreps or request.inactive_irreps:
        return False
    if request.active_selection == "natural" and request.active_electrons and request.active_orbitals:
        holes = 2 * request.active_orbitals - request.active_electrons
        return min(request.active_electrons, holes) >= request.unpaired + 2
    return request.active_selection == "auto" and request.max_active_orbitals >= request.unpaired + 2
