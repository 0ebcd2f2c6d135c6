"""A warning for Z-vector equations that are nearly singular.

The derivatives are then still those of the energy, but the energy itself has a spike. The symptom is a relaxed 1-RDM
that is far from the 1-RDM of any wave function.
"""

import numpy as np

from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import occupied_density
from qcpdft.gradient.z_vector import Multipliers
from qcpdft.runtime.journal import Journal

_UNPHYSICAL = 3.0  # electrons that the response moves into or out of one orbital; sound cases stay below 1


def check_conditioning(psi: Wavefunction, z: Multipliers, journal: Journal) -> None:
    """Warn, and name the likely cause, if the response of the states or orbitals changes the 1-RDM unphysically."""
    orbital_response = z.change.generator @ occupied_density(psi.mo.core_count, psi.rdms.rdm1)
    orbital_response[: psi.mo.occupied_count] += orbital_response[: psi.mo.occupied_count].T.copy()
    if np.linalg.norm(z.mixing.rdm1, 2) >= _UNPHYSICAL:
        cause = (
            "two of the CASSCF states nearly cross, and the energy depends on how they mix. "
            "Use multistate 'compressed' or 'linear', with equal weights."
        )
    elif max(np.linalg.norm(each, 2) for each in (z.change.rdms.rdm1, orbital_response)) < _UNPHYSICAL:
        return
    elif len(psi.ci) > 1:
        cause = (
            "the averaged CASSCF energy is nearly flat, as it is when a state outside the average can mix in. "
            "Average one more state."
        )
    else:
        cause = (
            "the CASSCF energy is nearly flat along some change of the wave function, which is therefore barely "
            "determined."
        )
    journal.warn(
        "ill_conditioned_response",
        f"The Lagrange multipliers are nearly singular, so forces and dipole may be far too large here: {cause}",
    )
