"""The orbital and spin angular momentum between the spin–orbit levels."""

from dataclasses import dataclass

import numpy as np
from pyscf.data.nist import G_ELECTRON

from qcpdft.algebra import Array
from qcpdft.casscf.diagnostics import natural_orbitals
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.properties.final_states import FinalState, all_transition_rdm1s, final_groups
from qcpdft.properties.spin_orbit import Levels, spin_matrices

_CLOSED_SHELL = 1e-9  # the weight that gives a space without unpaired electrons a centre too


@dataclass(frozen=True)
class Moments:
    """L and S from the k lowest levels to all the levels, each (3, k, levels)."""

    orbital: Array
    spin: Array

    @property
    def zeeman(self) -> Array:
        """(3, k, levels): L + g_e S, which is minus the magnetic moment in Bohr magnetons."""
        return self.orbital + G_ELECTRON * self.spin


def moments(psi: Wavefunction, states: list[FinalState], levels: Levels, count: int) -> Moments:
    """Return L and S between the `count` lowest levels and all the levels."""
    l_ij = np.tensordot(_angular_momentum(psi), all_transition_rdm1s(states), ((1, 2), (2, 3)))
    lowest = levels.vectors[:, :count]
    orbital = np.zeros((3, *lowest.shape), complex)
    spin = np.zeros_like(orbital)
    groups = final_groups(states)
    for ket in groups:
        c_imk = lowest[ket.components].reshape(-1, ket.multiplicity, count)
        spin[:, ket.components] = (spin_matrices(ket.multiplicity)[:, None] @ c_imk).reshape(3, -1, count)
        for bra in groups:
            if bra.multiplicity == ket.multiplicity:
                turned = np.tensordot(l_ij[:, bra.states, ket.states], c_imk, 1)
                orbital[:, bra.components] += turned.reshape(3, -1, count)
    return Moments(*(applied.conj().swapaxes(1, 2) @ levels.vectors for applied in (orbital, spin)))


def _angular_momentum(psi: Wavefunction) -> Array:
    """(3, n, n): −i r × ∇ over the active orbitals, about the centre of the unpaired electrons."""
    mol = psi.mo.hamiltonian.mol
    occupations, natural = natural_orbitals(psi.mo, psi.rdms)
    centres = np.einsum("xtt->tx", natural.coefficients.T @ mol.intor("int1e_r") @ natural.coefficients)
    origin = np.average(centres, axis=0, weights=occupations * (2 - occupations) + _CLOSED_SHELL)
    with mol.with_common_origin(origin):
        return -1j * (psi.mo.c_active.T @ mol.intor("int1e_cg_irxp") @ psi.mo.c_active)
