"""The response of a self-consistent reaction field, such as a solvent's, as a term of the target.

The field is in equilibrium with the state-averaged density. A change of any averaged state therefore changes the
field, and that acts on the difference between the target's density and the average.
"""

from dataclasses import replace

from qcpdft.casscf.polarization import reaction
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import mixing_rdms
from qcpdft.runtime.journal import Journal


def with_reaction_field(psi: Wavefunction, target: Target, journal: Journal) -> Target:
    """Add the response of the reaction field to the generalized Fock matrix and CI gradient of a target.

    With equal weights this term mixes no states, so the multipliers z_IJ between them do not change.
    """
    mo = psi.mo
    if not mo.hamiltonian.reactions or len(psi.ci) == 1:
        return target
    difference = target.one_body + mixing_rdms(psi, target, journal).rdm1 - target.overlap * psi.rdms.rdm1
    fock, sigma = reaction(mo, psi.rdms.rdm1, psi.ci, mo.c_active @ difference @ mo.c_active.T)
    return replace(target, fock=target.fock + fock, ci_gradient=target.ci_gradient + 2 * psi.weights[:, None] * sigma)
