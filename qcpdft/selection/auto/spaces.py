"""The selection "auto": active spaces that suit the molecule and the states, the most promising first.

Only the CASSCF can tell whether a space keeps its orbitals and its symmetry, so they are offered one by one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.runtime.journal import Journal
from qcpdft.scf.hartree_fock import Determinant
from qcpdft.selection.auto.cis import CISRoots, low_excitations
from qcpdft.selection.auto.d_shells import Metals, metal_d_shells
from qcpdft.selection.auto.excited_spaces import excited_spaces
from qcpdft.selection.auto.growth import best_pair, grown_spaces, is_multiconfigurational, paired_spaces
from qcpdft.selection.candidates import Candidate, Expectation, Flaw, RequiredOrbitals, WholeShell
from qcpdft.selection.partition import by_rank
from qcpdft.selection.ranking import Correlation, Ranking
from qcpdft.selection.request import Request
from qcpdft.terms.hamiltonian import Hamiltonian

_SAME_SPACE = 0.9  # least overlap of two spaces that lead to one solution
_ALTERNATIVES = 3  # to the first space; each costs a CASSCF


def automatic(hamiltonian: Hamiltonian, determinant: Determinant, request: Request) -> Iterator[Candidate]:
    """At least one, and no two alike. A size in the request admits only the spaces that have it."""
    sized = replace(request, unpaired=len(determinant.open))
    offered: list[Candidate] = []
    refusals: list[InputError] = []
    for ranking, expected in _offers(hamiltonian, determinant, request):
        try:
            partition = by_rank(determinant, ranking, sized, Journal())  # its warnings are for the trial to find
        except InputError as refusal:
            refusals.append(refusal)
            continue
        # A smaller space would correlate some of a metal's bonds and not others, which pulls them out of shape.
        expected = replace(expected, may_constrain_symmetry=bool(metal_d_shells(hamiltonian.mol)))
        candidate = Candidate(partition.canonical(determinant.fock), expected)
        if not any(candidate.is_like(other, hamiltonian.overlap, _SAME_SPACE) for other in offered):
            offered.append(candidate)
            yield candidate
    if not offered:
        raise refusals[0]


_Offers = Iterator[tuple[Ranking, Expectation]]


def _offers(hamiltonian: Hamiltonian, determinant: Determinant, request: Request) -> _Offers:
    metals = metal_d_shells(hamiltonian.mol) and Metals(hamiltonian, determinant, not is_ground_state(request))
    if metals and metals.has_d_electrons:
        return _for_d_shells(hamiltonian, determinant, request, metals)
    if ladders := low_excitations(hamiltonian, determinant, request):
        return _for_excited_states(hamiltonian, determinant, request, ladders)
    return _for_ground_state(hamiltonian, determinant, request)


def _for_ground_state(hamiltonian: Hamiltonian, determinant: Determinant, request: Request) -> _Offers:
    correlation, limits = Correlation(hamiltonian, determinant), (len(determinant.open), request.max_active_orbitals)
    expected = Expectation(determinant, np.zeros_like(hamiltonian.overlap), may_drift=False)
    grown = grown_spaces(correlation, *limits)
    first = next(grown, None) or best_pair(correlation, limits[0])
    for ranking in chain([first], islice(chain(paired_spaces(correlation, *limits), grown), _ALTERNATIVES)):
        yield ranking, expected
    # The determinant itself has no orbital to spend on one atom.
    at_best = Flaw.UNCORRELATED if is_multiconfigurational(correlation) else Flaw.DRIFTED
    yield replace(first, size=(int(limits[0] == 0), 0)), Expectation(determinant, None, at_best=at_best)


def _for_excited_states(
    hamiltonian: Hamiltonian, determinant: Determinant, request: Request, ladders: list[CISRoots]
) -> _Offers:
    needs = tuple(
        RequiredOrbitals(
            tuple(state.moved for state in each.wanted + each.near), len(each.wanted), "the excited states' orbitals"
        )
        for each in ladders
    )
    excited = np.sum([state.change for each in ladders for state in each.wanted], axis=0) / len(request.weights)
    begins_with_determinant = request.groups is None and len(ladders[0].wanted) == len(request.weights) - 1
    singles = ladders[0] if begins_with_determinant and not len(determinant.open) else None
    expected = Expectation(determinant, excited, needs, singles)
    for ranking in excited_spaces(hamiltonian, determinant, ladders, request.max_active_orbitals):
        yield ranking, expected


def _for_d_shells(hamiltonian: Hamiltonian, determinant: Determinant, request: Request, metals: Metals) -> _Offers:
    """What correlation alone would choose is kept if it holds the d shell."""
    shell = WholeShell(hamiltonian.overlap @ metals.shell.coefficients, "the metal's d shell")
    excited = np.zeros_like(hamiltonian.overlap) if is_ground_state(request) else None
    expected = Expectation(determinant, excited, (shell,))
    correlation, limits = Correlation(hamiltonian, determinant), (len(determinant.open), request.max_active_orbitals)
    grown = next(grown_spaces(correlation, *limits), None)
    if grown and not expected.unmet(grown.chosen(), hamiltonian.basis):
        yield grown, replace(expected, may_drift=False)
    yield from ((ranking, expected) for ranking in islice(metals.spaces(limits[1]), _ALTERNATIVES))
    yield grown or best_pair(correlation, limits[0]), expected


def is_ground_state(request: Request) -> bool:
    """Is one state wanted, and the one that the SCF aims at?"""
    first, *others = request.all_groups
    return not others and (first.states, first.unpaired, first.irrep) == (1, request.unpaired, None)
