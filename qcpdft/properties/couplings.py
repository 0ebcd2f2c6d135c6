"""Derivative couplings, from the derivative h of the matrix element between two states.

⟨I|∇J⟩ = h / (E_J − E_I) + Σ_μν A_μν ⟨μ|∇ν⟩, where A is the antisymmetric part of their transition density.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.roots import Pair
from qcpdft.gradient.nuclear import Derivative
from qcpdft.properties.final_states import FinalState, transition_rdm1
from qcpdft.runtime.journal import Journal
from qcpdft.system.molecule import sum_by_atom

_UNRESOLVED = 1e-7  # hartree: the reference is not converged well enough to tell a smaller gap from none
_LEAST_GAP = 1e-13  # the rounding of the energies


@dataclass(frozen=True)
class Coupling:
    states: Pair
    gap: float  # E_J − E_I, never zero
    interstate: Derivative  # h
    moving_functions: Array  # (atoms, 3)

    @property
    def translation_free(self) -> Array:
        return self.interstate.by_nuclei / self.gap

    @property
    def full(self) -> Array:
        return self.translation_free + self.moving_functions


def coupling(mo: MOBasis, states: list[FinalState], pair: Pair, interstate: Derivative, journal: Journal) -> Coupling:
    i, j = pair
    gap = states[j].energy - states[i].energy
    if abs(gap) < _UNRESOLVED:
        journal.warn(
            "degenerate_states",
            f"Roots {min(pair)} and {max(pair)} are degenerate. Any mixture of them is as good a state, and their "
            "derivative coupling is not defined: use only 'interstate', together with both gradients.",
        )
    moving = _moving_functions(mo, transition_rdm1(states[i], states[j]))
    return Coupling(pair, np.copysign(max(abs(gap), _LEAST_GAP), j - i), interstate, moving)


def _moving_functions(mo: MOBasis, density: Array) -> Array:
    mol, antisymmetric = mo.hamiltonian.mol, 0.5 * mo.c_active @ (density - density.T) @ mo.c_active.T
    by_function = (mol.intor("int1e_ipovlp") * antisymmetric).sum(axis=2)
    return mo.hamiltonian.symmetry.symmetric_part(sum_by_atom(mol, by_function))
