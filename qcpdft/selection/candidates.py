"""Starting orbitals, what the CASSCF is expected to keep of them, and the flaws of a solution that does not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.diagnostics import space_overlap, working_orbitals
from qcpdft.casscf.reference import CHANGED_CHARACTER
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import occupied_density
from qcpdft.scf.hartree_fock import Determinant
from qcpdft.selection.auto.cis import CIS_ERROR, CISRoots
from qcpdft.selection.partition import OrbitalPartition
from qcpdft.system.orbitals import Orbitals
from qcpdft.system.point_group import asymmetry, operations

_HELD = 0.65  # of an occupation; an excitation that has lost its hole or its particle has a half at most
_SYMMETRIC = 0.2  # electrons moved by an operation. Rough geometries give hundredths, and one favoured atom nearly 1.
_RELATED = 0.2  # the least weight of the low single excitations in a state that is one of them
_ANOTHER_COMPONENT = 0.5  # electrons; an operation that moves more turns a degenerate state into its partner


class Flaw(IntEnum):
    """From the harmless to the grave."""

    NONE = 0
    DRIFTED = 1  # to other orbitals than the selected ones, but with all that was needed
    UNCORRELATED = 2  # one determinant, in a molecule that needs more
    DISPLACED = 3  # a state that CIS finds low has lost its place to another kind
    SYMMETRY_BROKEN = 4  # equivalent atoms are treated differently
    INCOMPLETE = 5  # it lacks orbitals that were needed


@dataclass(frozen=True)
class RequiredOrbitals:
    """The active space must hold `least` of these occupations, each an operator (N, N)."""

    occupations: tuple[Array, ...]
    least: int
    of_what: str

    def is_met(self, active: Orbitals, basis: Orbitals) -> bool:
        held = [np.trace(active.matrix(each)) >= _HELD * np.trace(basis.matrix(each)) for each in self.occupations]
        return sum(held) >= self.least


@dataclass(frozen=True)
class WholeShell:
    """The active space must hold every combination of these orbitals, since degenerate ones come in any mixture."""

    duals: Array  # (N, orbitals): S C
    of_what: str

    def is_met(self, active: Orbitals, basis: Orbitals) -> bool:
        shared = active.coefficients.T @ self.duals
        return bool(np.all(np.linalg.eigvalsh(shared.T @ shared) >= _HELD))


@dataclass(frozen=True)
class Expectation:
    determinant: Determinant
    # (N, N): how the averaged states' occupations differ from the determinant's; None if their symmetry is not known.
    excited: Array | None
    needs: tuple[RequiredOrbitals | WholeShell, ...] = ()
    singles: CISRoots | None = None  # what the states above the lowest should be
    may_drift: bool = True
    at_best: Flaw = Flaw.NONE
    may_constrain_symmetry: bool = False  # a symmetric saddle point will do, where the minimum is lopsided

    def unmet(self, active: Orbitals, basis: Orbitals) -> list[str]:
        return list(dict.fromkeys(need.of_what for need in self.needs if not need.is_met(active, basis)))


@dataclass(frozen=True)
class Candidate:
    partition: OrbitalPartition
    expected: Expectation

    def is_like(self, other: Candidate, overlap: Array, least: float) -> bool:
        mine, theirs = self.partition, other.partition
        if (len(mine.core), len(mine.active)) != (len(theirs.core), len(theirs.active)):
            return False
        return space_overlap(mine.active.coefficients, overlap, theirs.active.coefficients) > least

    def calls_for_symmetric_solution(self, psi: Wavefunction) -> bool:
        """A minimum that favours one ligand may also have given up a d orbital for it."""
        return self.expected.may_constrain_symmetry and _is_symmetry_broken(self.expected, psi)

    def flaw(self, psi: Wavefunction) -> Flaw:
        """Of a solution that was found from here."""
        mo, hamiltonian = psi.mo, psi.mo.hamiltonian
        if self.expected.unmet(mo.orbitals[mo.active], hamiltonian.basis):
            return Flaw.INCOMPLETE
        if _is_symmetry_broken(self.expected, psi):
            return Flaw.SYMMETRY_BROKEN
        if self.expected.singles and _is_displaced(self.expected.singles, psi):
            return Flaw.DISPLACED
        overlap = space_overlap(self.partition.active.coefficients, hamiltonian.overlap, mo.c_active)
        has_drifted = overlap < CHANGED_CHARACTER and not self.expected.may_drift
        return max(self.expected.at_best, Flaw.DRIFTED if has_drifted else Flaw.NONE)


def _is_displaced(singles: CISRoots, psi: Wavefunction) -> bool:
    """CASSCF puts ionic states too high, and so may take a double excitation that truly lies above them."""
    active = psi.mo.orbitals[psi.mo.active]
    amplitudes = np.array([active.matrix(state.amplitudes) for state in singles.wanted + singles.near])
    for vector, gap in zip(psi.ci[1:], psi.energies[1:] - psi.energies[0]):
        if singles.wanted and gap > singles.wanted[-1].energy - CIS_ERROR / 2:
            overlaps = np.tensordot(amplitudes, psi.mo.space.rdms(psi.ci[0], vector).rdm1)
            if 2 * np.sum(overlaps**2) < _RELATED:
                return True
    return False


def _is_symmetry_broken(expected: Expectation, psi: Wavefunction) -> bool:
    """Does the active space lack a symmetry that the molecule and its states have?"""
    if expected.excited is None:
        return False
    determinant, overlap = expected.determinant, psi.mo.hamiltonian.overlap
    every = determinant.orbitals
    filling = np.repeat([2.0, 1.0, 0.0], [len(determinant.closed), len(determinant.open), len(determinant.virtual)])
    density = np.diag(filling) + every.matrix(expected.excited)
    tolerance = _SYMMETRIC * min(1.0, 2 / len(psi.ci))  # one of k states moves 1/k electrons
    broken = broken_operations(psi, has_open_shells=len(determinant.open) > 0)
    return any(asymmetry(operation, every.coefficients, density, overlap) < tolerance for operation in broken)


def breaks_symmetry_of_density(psi: Wavefunction) -> bool:
    """Does the active space lack a symmetry that the molecule and the state's own density have?"""
    mo = psi.mo
    alpha, beta = mo.space.electrons
    density = occupied_density(mo.core_count, psi.rdms.rdm1)
    broken = broken_operations(psi, has_open_shells=alpha > beta)
    return any(asymmetry(each, mo.c_occupied, density, mo.hamiltonian.overlap) < _SYMMETRIC for each in broken)


def broken_operations(psi: Wavefunction, has_open_shells: bool) -> Iterator[Array]:
    """The molecule's symmetry operations (N, N) that change the active space.

    Those that turn open shells into another component of a degenerate state do not count.
    """
    hamiltonian = psi.mo.hamiltonian
    openness, working = working_orbitals(psi.mo, psi.rdms)  # the CI may choose other open shells than the SCF
    for operation in operations(hamiltonian.mol):
        moved = partial(asymmetry, operation, working.coefficients, overlap=hamiltonian.overlap)
        if moved(np.eye(len(openness))) < _SYMMETRIC:
            continue
        if not (has_open_shells and moved(np.diag(openness)) > _ANOTHER_COMPONENT):
            yield operation
