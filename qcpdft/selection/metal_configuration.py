"""Put a metal's electrons where they belong.

Restricted open-shell Hartree–Fock keeps the configuration that its first iterations fall into. It may leave the
unpaired electrons on a ligand, or take dⁿ⁺¹s¹ for dⁿs², and no rotation of the orbitals leads downhill from there.
So where either may have happened, electrons are moved by hand, and a lower determinant is kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array
from qcpdft.runtime.journal import Journal
from qcpdft.scf.degeneracy import resolved
from qcpdft.scf.hartree_fock import Determinant, minimized, occupied
from qcpdft.selection.atomic_orbitals import Shell, projector
from qcpdft.selection.auto.d_shells import bare_s_shells
from qcpdft.selection.ranking import MOSTLY
from qcpdft.system.orbitals import Orbitals
from qcpdft.terms.hamiltonian import Hamiltonian

_ELSEWHERE = 0.25  # the metal's weight in an open shell that is a ligand's
_LOWER = 1e-4  # hartree; less is the same configuration again
_MOST_TRIALS = 10  # of each kind of move

_Move = dict[int, int]  # orbital → electrons added


def lowest_configuration(
    hamiltonian: Hamiltonian,
    determinant: Determinant,
    shells: Sequence[Shell],
    max_iterations: int,
    journal: Journal,
    may_be_rough: bool,
) -> Determinant:
    """`shells` are the d or f shells that the active space is to hold.

    If `may_be_rough`, a complex's configuration that is lower from the outset is not minimized: a CASSCF of the whole
    shell sorts out the d orbitals in far fewer steps.
    """
    s_shells = bare_s_shells(hamiltonian.mol, [shell for shell in shells if shell.l == 2])
    d = projector(hamiltonian.mol, shells)
    s = projector(hamiltonian.mol, s_shells) if s_shells else np.zeros_like(d)
    while True:
        for start in _other_configurations(hamiltonian, determinant, d, s):
            will_do = may_be_rough and not s_shells and start.energy < determinant.energy - _LOWER
            try:
                other = start if will_do else minimized(hamiltonian, start, max_iterations, journal)
            except ConvergenceError:
                continue  # only a trial; the determinant in hand is converged
            if other.energy < determinant.energy - _LOWER:
                journal.write(f"  Another configuration of the metal is lower: SCF energy {other.energy:.10f}")
                determinant = other
                break
        else:
            return determinant


def _other_configurations(hamiltonian: Hamiltonian, start: Determinant, d: Array, s: Array) -> Iterator[Determinant]:
    """Of each kind of move, the one that costs least before the orbitals relax."""
    if not s.any() and np.linalg.eigvalsh(start.open.matrix(d)).min(initial=1.0) > _ELSEWHERE:
        return
    classes = [_sorted_out(hamiltonian, each, start.fock, d, s) for each in (start.closed, start.open, start.virtual)]
    orbitals = classes[0] + classes[1] + classes[2]
    occupations = np.repeat([2, 1, 0], [len(each) for each in classes])
    on_d, on_s = (np.diag(orbitals.matrix(shell)) for shell in (d, s))
    d_orbitals = [np.flatnonzero((on_d > MOSTLY) & (occupations == n)).tolist() for n in range(3)]
    strays = np.flatnonzero((on_d + on_s < _ELSEWHERE) & (occupations == 1)).tolist()
    s_orbitals = np.flatnonzero(on_s > MOSTLY).tolist()
    for moves in (*_homecomings(strays, d_orbitals), *_exchanges(s_orbitals, occupations, d_orbitals)):
        trials = [_after(hamiltonian, orbitals, occupations, move) for move in moves[:_MOST_TRIALS]]
        if trials:
            yield min(trials, key=lambda trial: round(trial.energy, 6))


def _sorted_out(hamiltonian: Hamiltonian, orbitals: Orbitals, fock: Array, d: Array, s: Array) -> Orbitals:
    """The same space, as d orbitals, s orbitals and the rest, each in order of energy."""
    kinds = []
    for shell in (d, s):
        weights, orbitals = orbitals.canonical(shell)
        kinds.append(orbitals[weights > MOSTLY])
        orbitals = orbitals[weights <= MOSTLY]
    on_d, on_s, rest = (resolved(hamiltonian.mol, *each.canonical(fock)) for each in (*kinds, orbitals))
    return on_d + on_s + rest


def _homecomings(strays: list[int], d_orbitals: list[list[int]]) -> Iterator[list[_Move]]:
    """The lower strays fill up from closed d orbitals, and the upper ones empty into vacant ones.

    Moves that keep the metal's charge come first.
    """
    for filled in sorted(range(len(strays) + 1), key=lambda k: abs(2 * k - len(strays))) if strays else ():
        ligand = dict.fromkeys(strays[:filled], 1) | dict.fromkeys(strays[filled:], -1)
        choices = product(combinations(d_orbitals[2][::-1], filled), combinations(d_orbitals[0], len(strays) - filled))
        yield [ligand | dict.fromkeys(givers, -1) | dict.fromkeys(takers, 1) for givers, takers in choices]


def _exchanges(s_orbitals: list[int], occupations: Array, d_orbitals: list[list[int]]) -> Iterator[list[_Move]]:
    """An s orbital and a d orbital trade their occupations, which keeps the spin."""
    for s, n in product(s_orbitals, range(3)):
        if change := n - int(occupations[s]):
            yield [{s: change, d: -change} for d in d_orbitals[n]]


def _after(hamiltonian: Hamiltonian, orbitals: Orbitals, occupations: Array, move: _Move) -> Determinant:
    moved = occupations + [move.get(k, 0) for k in range(len(occupations))]
    in_order = orbitals[np.argsort(-moved, kind="stable")]
    return occupied(hamiltonian, in_order, int(np.sum(moved == 2)), int(np.sum(moved == 1)))
