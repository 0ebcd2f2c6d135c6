"""Terms that answer the density, such as a solvent, in equilibrium with the averaged density of the states.

The frame holds their tangent at that density, so energies and first derivatives need no more. Second derivatives
also feel the tangent move.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qcpdft.algebra import Array, symmetrized
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.rdms import occupied_density


def polarized(mo: MOBasis, one_body: Array) -> MOBasis:
    """In equilibrium with the core and this active density."""
    result = replace(mo, hamiltonian=mo.hamiltonian.polarized(whole_density(mo, one_body)))
    vars(result)["integrals"] = mo.integrals  # the orbitals are the same
    return result


def whole_density(mo: MOBasis, one_body: Array) -> Array:
    """(N, N), of the core and an active density."""
    return mo.c_occupied @ occupied_density(mo.core_count, one_body) @ mo.c_occupied.T


def density_change(mo: MOBasis, one_body: Array, dot_c: Array, dot_one_body: Array) -> Array:
    """(N, N): of the whole density, as the occupied orbitals (N, o) and the active density change."""
    moving = 2 * dot_c @ occupied_density(mo.core_count, one_body) @ mo.c_occupied.T
    return symmetrized(moving) + mo.c_active @ dot_one_body @ mo.c_active.T


def reaction(mo: MOBasis, one_body: Array, ci: Array, change: Array) -> tuple[Array, Array]:
    """What the potential that answers a `change` of density (N, N) does to states whose average is `one_body`.

    Their generalized Fock matrix in it, (M, o), and its product with each of them, (states, functions).
    """
    potential = mo.orbitals.coefficients.T @ mo.hamiltonian.response(change) @ mo.c_occupied
    operator = mo.space.operator(potential[mo.active, mo.active], np.zeros_like(mo.g_tuvw))
    products = np.array([mo.space.sigma((operator, vector)) for vector in ci])
    return potential @ occupied_density(mo.core_count, one_body), products
