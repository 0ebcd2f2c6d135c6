"""Effective densities: all that the Lagrangian multiplies the derivative integrals with.

The CASSCF energy is h·(Dc + Da) + tr((½ Dc + Da) G[Dc]) + ½ g·d, with core and active densities Dc and Da. The
multipliers' term of the Lagrangian is its first-order change along z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array, symmetrized
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.densities import occupied_density
from qcpdft.gradient.response import Multipliers
from qcpdft.gradient.target import Target
from qcpdft.integrals.interface import TwoBodyDensity


@dataclass(frozen=True)
class EffectiveDensities:
    one_body: Array  # (N, N), relaxed
    two_body: TwoBodyDensity
    energy_weighted: Array  # (N, N), for the overlap


def effective_densities(psi: Wavefunction, target: Target, multipliers: Multipliers) -> EffectiveDensities:
    frame, change, weight = psi.frame, multipliers.change, target.casscf_weight
    c, o = frame.core_count, frame.occupied_count
    orbitals = np.hstack([frame.c_occupied, change.orbitals])
    response = change.densities + multipliers.mixing
    linear = response + target.densities  # all that meets H like a density at fixed orbitals

    core = occupied_density(c, 0 * linear.one)
    averaged = occupied_density(c, psi.densities.one)
    active = averaged - core
    zero = np.zeros((o, o))
    # The upper half of a left factor is a plain density; the lower half is D in Ċ D Cᵀ + C D Ċᵀ, halved.
    two_body = TwoBodyDensity(
        orbitals,
        coulomb=tuple((np.vstack([left, zero]), right) for left, right in target.coulomb),
        mean_field=(
            (np.vstack([zero, 2 * core]), averaged),
            (np.vstack([occupied_density(c, linear.one, 0.5 * weight), 2 * active]), core),
        ),
        active=np.concatenate([0.5 * linear.two, 2 * psi.densities.two]),
    )
    one_body = np.vstack([occupied_density(c, target.one_body + response.one, target.overlap), 2 * averaged])

    fock = psi.fock @ change.generator.T
    fock[:, :o] += target.fock + change.fock + frame.fock(multipliers.mixing, overlap=0.0)
    coefficients = frame.orbitals.coefficients
    return EffectiveDensities(
        symmetrized(orbitals @ one_body @ frame.c_occupied.T),
        two_body,
        symmetrized(coefficients @ fock @ coefficients.T),
    )
