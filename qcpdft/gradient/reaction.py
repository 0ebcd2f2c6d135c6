"""The share of a target that comes from terms which answer the density."""

from __future__ import annotations

from dataclasses import replace

from qcpdft.casscf.polarization import reaction
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import mixing_rdms
from qcpdft.runtime.journal import Journal


def with_reaction(psi: Wavefunction, target: Target, journal: Journal) -> Target:
    """Every state moves the averaged density, and so the potential that the target's difference from it feels.

    Between equal weights this mixes no states, so the multipliers of their mixing stay as they are.
    """
    mo, averaged = psi.mo, psi.rdms.rdm1
    if not mo.hamiltonian.reactions or len(psi.ci) == 1:
        return target
    difference = target.one_body + mixing_rdms(psi, target, journal).rdm1 - target.overlap * averaged
    fock, products = reaction(mo, averaged, psi.ci, mo.c_active @ difference @ mo.c_active.T)
    return replace(target, fock=target.fock + fock, by_ci=target.by_ci + 2 * psi.weights[:, None] * products)
