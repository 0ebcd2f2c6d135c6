"""A warning for multipliers that are nearly singular.

The derivatives are then still those of the energy, but the energy itself has a spike. The sign of it is a relaxed
density that is far from any wave function's.
"""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import occupied_density
from qcpdft.gradient.z_vector import Multipliers
from qcpdft.runtime.journal import Journal

_UNPHYSICAL = 3.0  # electrons relaxed into or out of one orbital; sound cases stay below 1
_SYMPTOM = "The Lagrange multipliers are nearly singular, so forces and dipole may be far too large here"


def check_conditioning(psi: Wavefunction, z: Multipliers, journal: Journal) -> None:
    mo = psi.mo
    by_orbitals = z.change.generator @ occupied_density(mo.core_count, psi.rdms.rdm1)
    by_orbitals[: mo.occupied_count] += by_orbitals[: mo.occupied_count].T.copy()
    by_mixing, by_ci = _largest(z.mixing.rdm1), _largest(z.change.rdms.rdm1)
    if max(by_mixing, by_ci, _largest(by_orbitals)) < _UNPHYSICAL:
        return
    if by_mixing >= _UNPHYSICAL:
        journal.warn(
            "ill_conditioned_response",
            f"{_SYMPTOM}: two of the CASSCF states nearly cross, and the energy depends on how they mix. "
            "Use multistate 'compressed' or 'linear', with equal weights.",
        )
    elif len(psi.ci) > 1:
        journal.warn(
            "ill_conditioned_response",
            f"{_SYMPTOM}: the averaged CASSCF energy is nearly flat, as it is when a state outside the average can "
            "mix in. Average one more state.",
        )
    else:
        journal.warn(
            "ill_conditioned_response",
            f"{_SYMPTOM}: the CASSCF energy is nearly flat along some change of the wave function, which is "
            "therefore barely determined.",
        )


def _largest(density: Array) -> float:
    return float(np.linalg.norm(density, 2))
