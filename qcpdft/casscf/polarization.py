"""A self-consistent reaction field, such as a solvent's, in equilibrium with the state-averaged density.

The Hamiltonian of the MO basis holds the field's energy linearized about that density, which is enough for energies
and first derivatives. Second derivatives also need the response of the field to a change of the density.
"""

from dataclasses import replace

import numpy as np

from qcpdft.algebra import Array, symmetrized
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.rdms import occupied_density


def polarized(mo: MOBasis, one_body: Array) -> MOBasis:
    """Return the same MO basis, with its reaction field in equilibrium with the core and an active 1-RDM (n, n)."""
    result = replace(mo, hamiltonian=mo.hamiltonian.polarized(ao_density(mo, one_body)))
    vars(result)["integrals"] = mo.integrals  # the orbitals are the same
    return result


def ao_density(mo: MOBasis, one_body: Array) -> Array:
    """Return the AO density matrix (N, N) of the core plus an active 1-RDM (n, n)."""
    return mo.c_occupied @ occupied_density(mo.core_count, one_body) @ mo.c_occupied.T


def density_change(mo: MOBasis, one_body: Array, dot_c: Array, dot_one_body: Array) -> Array:
    """Return the first-order change (N, N) of the AO density matrix.

    The occupied orbitals change by `dot_c` (N, o), and the active 1-RDM (n, n) by `dot_one_body`.
    """
    from_orbitals = 2 * dot_c @ occupied_density(mo.core_count, one_body) @ mo.c_occupied.T
    return symmetrized(from_orbitals) + mo.c_active @ dot_one_body @ mo.c_active.T


def reaction(mo: MOBasis, one_body: Array, ci: Array, change: Array) -> tuple[Array, Array]:
    """Apply the reaction potential that a `change` (N, N) of the AO density induces to the averaged states.

    `ci` (states, CSFs) holds the states, and `one_body` (n, n) is their averaged 1-RDM. The result is the potential's
    generalized Fock matrix (M, o), and its sigma vectors (states, CSFs).
    """
    potential = mo.orbitals.coefficients.T @ mo.hamiltonian.response(change) @ mo.c_occupied
    operator = mo.space.operator(potential[mo.active, mo.active], np.zeros_like(mo.g_tuvw))
    sigma_vectors = mo.space.sigmas((operator, ci))
    return potential @ occupied_density(mo.core_count, one_body), sigma_vectors
