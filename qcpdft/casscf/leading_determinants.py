"""States that are truncated to their leading determinants: small enough to save, and enough to recognize them by."""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.interface import Determinants


@dataclass(frozen=True)
class LeadingDeterminants:
    """The truncated states of a saved solution."""

    orbitals: Array  # (n, n): those of the determinants, as columns over the solution's active orbitals
    states: tuple[Determinants, ...]
    followed_root: int | None = None  # the state to follow, if the root is not to count by energy


def truncated_overlaps(psi: Wavefunction, saved: LeadingDeterminants, active: Array) -> Array | None:
    """(states, states): ⟨CASSCF state|saved state⟩, or None if the saved states differ in number or spin.

    `active` (N, n) are the saved solution's active orbitals, transferred to this geometry.
    """
    groups = [psi.group_of(k) for k in range(len(psi.ci))]
    if [group.space.electrons for group in groups] != [(s.alpha.shape[1], s.beta.shape[1]) for s in saved.states]:
        return None
    s_tu = psi.mo.c_active.T @ psi.mo.hamiltonian.overlap @ active @ saved.orbitals
    return np.column_stack([psi.ci[:, g.columns] @ g.space.projected(s, s_tu) for g, s in zip(groups, saved.states)])
