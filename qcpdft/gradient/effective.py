"""Effective densities: all that the Lagrangian multiplies the derivative integrals with.

The CASSCF energy is h·(Dc + Da) + tr((½ Dc + Da) G[Dc]) + ½ g·d, with core and active densities Dc and Da. The
multipliers' term of the Lagrangian is its first-order change along z.
"""

from __future__ import annotations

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
    one_body: Array  # (N, N), relaxed
    two_body: TwoBodyDensity
    energy_weighted: Array  # (N, N), for the overlap


def effective_densities(psi: Wavefunction, target: Target, multipliers: Multipliers) -> EffectiveDensities:
    mo, change, weight = psi.mo, multipliers.change, target.casscf_weight
    c, o = mo.core_count, mo.occupied_count
    orbitals = np.hstack([mo.c_occupied, change.orbitals])
    response = change.rdms + multipliers.mixing
    linear = response + target.rdms  # all that meets H like a density at fixed orbitals

    core = occupied_density(c, 0 * linear.rdm1)
    averaged = occupied_density(c, psi.rdms.rdm1)
    active = averaged - core
    zero = np.zeros((o, o))
    # The upper half of a left factor is a plain density; the lower half is D in Ċ D Cᵀ + C D Ċᵀ, halved.
    two_body = TwoBodyDensity(
        orbitals,
        coulomb=tuple((np.vstack([left, zero]), right) for left, right in target.coulomb),
        mean_field=(
            (np.vstack([zero, 2 * core]), averaged),
            (np.vstack([occupied_density(c, linear.rdm1, 0.5 * weight), 2 * active]), core),
        ),
        active=np.concatenate([0.5 * linear.rdm2, 2 * psi.rdms.rdm2]),
    )
    one_body = np.vstack([occupied_density(c, target.one_body + response.rdm1, target.overlap), 2 * averaged])

    fock = psi.fock @ change.generator.T
    fock[:, :o] += target.fock + change.fock + mo.fock(multipliers.mixing, overlap=0.0)
    coefficients = mo.orbitals.coefficients
    return EffectiveDensities(
        symmetrized(orbitals @ one_body @ mo.c_occupied.T),
        two_body,
        symmetrized(coefficients @ fock @ coefficients.T),
    )
