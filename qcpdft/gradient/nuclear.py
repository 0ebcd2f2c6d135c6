"""Nuclear derivatives: effective densities times derivative integrals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.gradient.effective import EffectiveDensities
from qcpdft.gradient.target import Target
from qcpdft.integrals.one_electron import overlap_gradient
from qcpdft.terms.hamiltonian import Hamiltonian


@dataclass(frozen=True)
class Derivative:
    """The derivative of one energy or coupling by the positions of the nuclei and of the point charges."""

    by_nuclei: Array  # (atoms, 3)
    by_charges: Array  # (point charges, 3)


def nuclear_derivatives(
    hamiltonian: Hamiltonian, targets: Sequence[Target], densities: Sequence[EffectiveDensities]
) -> list[Derivative]:
    """Contract the effective densities of all targets with the derivative integrals, in one pass.

    With symmetry, only the totally symmetric part is returned, because the Z-vector is solved for that part alone.
    """
    symmetry = hamiltonian.symmetry
    overlaps = np.array([target.overlap for target in targets])
    by_nuclei, by_charges = hamiltonian.gradients(np.array([each.one_body for each in densities]), overlaps)
    by_nuclei = by_nuclei + hamiltonian.integrals.gradients([each.two_body for each in densities], symmetry.images)
    by_nuclei -= overlap_gradient(hamiltonian.mol, np.array([each.energy_weighted for each in densities]))
    return [
        Derivative(symmetry.symmetric_part(nuclei + target.on_top_gradient), charges)
        for nuclei, charges, target in zip(by_nuclei, by_charges, targets)
    ]
