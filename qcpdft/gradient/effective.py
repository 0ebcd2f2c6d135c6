"""The effective (relaxed) densities, which multiply the derivative integrals in the gradient of the Lagrangian.

    dE/dR = h^R·D_eff + ½ g^R·d_eff − S^R·W + the explicit derivatives of V_nn and E_ot

With the core density Dc, and the state-averaged active RDMs Da and d, the SA-CASSCF energy is

    h·(Dc + Da) + tr((½ Dc + Da) G[Dc]) + ½ g·d

The multipliers' term of the Lagrangian is the first-order change of that energy along z, in which the occupied
orbitals C change by Ċ and the RDMs by their response. Each effective density is the target's own plus this change.
"""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array, symmetrized
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import occupied_density
from qcpdft.gradient.target import Target
from qcpdft.gradient.z_vector import Multipliers
from qcpdft.integrals.interface import TwoBodyDensity


@dataclass(frozen=True)
class EffectiveDensities:
    """The effective densities of one target, in the AO basis."""

    one_body: Array  # (N, N): D_eff, the relaxed 1-RDM
    two_body: TwoBodyDensity  # d_eff, in factors
    energy_weighted: Array  # (N, N): W, from the generalized Fock matrix of the Lagrangian


def effective_densities(psi: Wavefunction, target: Target, z: Multipliers) -> EffectiveDensities:
    """Combine a target with its Lagrange multipliers `z` into the effective densities."""
    mo = psi.mo
    response = z.change.rdms + z.mixing
    relaxed = response + target.rdms  # all the active RDMs that multiply the integrals at fixed orbitals
    d_core = occupied_density(mo.core_count, np.zeros_like(relaxed.rdm1))
    d_average = occupied_density(mo.core_count, psi.rdms.rdm1)
    d_active = d_average - d_core
    zero = np.zeros_like(d_core)

    # A stack of A above B stands for the symmetric part of C A Cᵀ + Ċ B Cᵀ.
    # So B = 2 D gives the one-index-transformed density Ċ D Cᵀ + C D Ċᵀ.
    orbitals = np.hstack([mo.c_occupied, z.change.orbitals])
    d_one_body = occupied_density(mo.core_count, target.one_body + response.rdm1, target.overlap)
    d_with_core = occupied_density(mo.core_count, relaxed.rdm1, 0.5 * target.casscf_weight)

    fock = psi.fock @ z.change.generator.T
    fock[:, : mo.occupied_count] += target.fock + z.change.fock + mo.fock(z.mixing, overlap=0.0)
    return EffectiveDensities(
        one_body=symmetrized(orbitals @ np.vstack([d_one_body, 2 * d_average]) @ mo.c_occupied.T),
        two_body=TwoBodyDensity(
            orbitals,
            coulomb=tuple((np.vstack([left, zero]), right) for left, right in target.coulomb),
            mean_field=(
                (np.vstack([zero, 2 * d_core]), d_average),
                (np.vstack([d_with_core, 2 * d_active]), d_core),
            ),
            active=np.concatenate([0.5 * relaxed.rdm2, 2 * psi.rdms.rdm2]),
        ),
        energy_weighted=symmetrized(mo.orbitals.coefficients @ fock @ mo.orbitals.coefficients.T),
    )
