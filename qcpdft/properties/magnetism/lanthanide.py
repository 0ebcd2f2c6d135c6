"""The Kramers doublets of an f shell's ground multiplet J, with their g tensors and their make-up in m_J."""

from dataclasses import dataclass

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.properties.final_states import FinalState, transition_rdm1
from qcpdft.properties.magnetism.moments import Moments
from qcpdft.properties.magnetism.pseudospin import GTensor, g_tensor
from qcpdft.selection.atomic_orbitals import projector, valence_shells
from qcpdft.selection.ranking import DOMINANT_WEIGHT

_F_ORBITALS = 7
_SAME_LEVEL = 0.05 / HARTREE2WAVENUMBER
_J_MIXING = 0.3  # the share by which ⟨J²⟩ within the multiplet may miss J(J + 1)


@dataclass(frozen=True)
class Doublet:
    """One Kramers doublet. If it is degenerate with another, it is an arbitrary mixture and has an energy only."""

    energy: float  # above the lowest level
    g: GTensor | None
    weights: Array | None  # (J + ½,): of m_J = ±1/2, ±3/2, … ±J


def f_electrons(mo: MOBasis, ground: FinalState) -> int:
    """Count the active f electrons of a lone ion, if the `ground` state has the spin that Hund's rule gives them.

    The result is zero for any other system, such as one with two ions, or with a radical ligand.
    """
    mol = mo.hamiltonian.mol
    rdm1 = transition_rdm1(ground, ground)
    counts = []
    for shell in valence_shells(mol):
        if shell.l == 3:
            weights, orbitals = np.linalg.eigh(mo.orbitals[mo.active].matrix(projector(mol, [shell])))
            in_shell = orbitals[:, weights > DOMINANT_WEIGHT]
            counts.append(round(float(np.trace(in_shell.T @ rdm1 @ in_shell))))
    open_shells = [count for count in counts if 0 < count < 2 * _F_ORBITALS]
    if len(open_shells) != 1:
        return 0
    [count] = open_shells
    return count if ground.multiplicity == 1 + min(count, 2 * _F_ORBITALS - count) else 0


def ground_multiplet_size(electrons: int) -> int:
    """Return 2J + 1 of an f shell with so many electrons, by Hund's rules."""
    unpaired = min(electrons, 2 * _F_ORBITALS - electrons)
    twice_l = unpaired * (_F_ORBITALS - unpaired)
    return 1 + (twice_l + unpaired if electrons > _F_ORBITALS else abs(twice_l - unpaired))


def kramers_doublets(energies: Array, moments: Moments, size: int) -> list[Doublet]:
    """Describe the lowest `size` = 2J + 1 levels, with m_J along the main axis of the lowest doublet.

    The list is empty if those levels are not such a multiplet, as when a part of the ground term is missing.
    """
    j = (moments.orbital + moments.spin)[:, :size, :size]
    j_squared = np.sum(np.abs(j) ** 2) / size
    if len(energies) < size or abs(j_squared / ((size**2 - 1) / 4) - 1) > _J_MIXING:
        return []
    zeeman = moments.zeeman
    tensors = [g_tensor(zeeman[:, k : k + 2, k : k + 2]) for k in range(0, size, 2)]
    by_m = np.abs(np.linalg.eigh(np.tensordot(tensors[0].frame[2], j, 1))[1]) ** 2
    # Time reversal gives +m_J and −m_J the same weight in a doublet as a whole.
    weights = (by_m[::2] + by_m[1::2])[:, size // 2 :]
    lower = energies[:size:2]
    is_alone = np.sum(np.abs(lower[:, None] - lower) < _SAME_LEVEL, axis=1) == 1
    return [
        Doublet(float(energy), g, own) if alone else Doublet(float(energy), None, None)
        for energy, g, own, alone in zip(lower, tensors, weights, is_alone)
    ]
