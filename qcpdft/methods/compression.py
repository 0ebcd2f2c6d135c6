"""The intermediate states of CMS-PDFT, and the multipliers that keep them so.

They are the rotation of each group's states that maximizes Q = ½ Σ_P W_PPPP, where W_PQRS = γ^PQ·g·γ^RS is the
Coulomb energy between active (transition) densities. A rotation by an antisymmetric Y changes P by Σ_Q Y_PQ Q.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from math import atan2, cos, sin

import numpy as np
import scipy.linalg
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array, eightfold, norm, pair_count, symmetrized
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.runtime.journal import Journal
from qcpdft.system.rigid import centred

_NEWTON_FROM = 1e-2  # of the gradient's norm
_LONGEST_STEP, _LAST_STEP = 0.1, 1e-7  # radians; the error after the last is its square
_MAX_ITERATIONS = 2000
_FURTHER_STARTS = 8  # with three states or more, Q can have several maxima
_FLAT, _NEARLY_FLAT = 1e-6, 1e-4  # curvatures; the first cannot be told from zero
_LINEAR = 1e-2  # bohr
_GRID_NOISE = 2e-3  # the slope that the quadrature gives a free rotation
_LARGE_MULTIPLIER = 20.0
_REMEDY = "Use multistate 'linear', which has no intermediate states."
_UNDETERMINED = (
    "The intermediate states of CMS-PDFT are barely determined here, so its surfaces are rough and their "
    f"derivatives unreliable. {_REMEDY}"
)


@dataclass(frozen=True)
class Compression:
    states: Array  # (states, states): rows over the CASSCF states
    gamma: Array  # (states, states, n, n): γ^PQ
    generators: Array  # (angles, states, states)
    hessian: Array  # (angles, angles), of Q


def compress(psi: Wavefunction, journal: Journal) -> Compression:
    count, n = len(psi.ci), len(psi.mo.h_tu)
    gamma = np.empty((count, count, n, n))
    for p, q in combinations_with_replacement(range(count), 2):
        rdms = psi.state_rdms[p] if p == q else psi.mo.space.rdms(psi.ci[p], psi.ci[q])
        gamma[p, q] = gamma[q, p] = rdms.rdm1
    values, vectors = np.linalg.eigh(psi.mo.g_tuvw.reshape(n * n, -1))
    factors = gamma.reshape(count, count, -1) @ (vectors * np.sqrt(values.clip(0)))[:, -pair_count(n) :]
    places = [group.states for group in psi.groups]
    states = scipy.linalg.block_diag(*(best_rotation(factors[place, place]) for place in places))
    generators = _generators(count, [pair for place in places for pair in combinations(range(count)[place], 2)])
    hessian = _hessian(_rotated(factors, states), generators)
    # About an axis, states turn freely and no energy changes. Elsewhere the energies depend on where they stop.
    has_axis = np.linalg.matrix_rank(centred(psi.mo.hamiltonian.mol.atom_coords()), tol=_LINEAR) < 2
    if not has_axis and np.any(np.linalg.eigvalsh(hessian) > -_NEARLY_FLAT):
        journal.warn("intermediate_states_undetermined", _UNDETERMINED)
    return Compression(states, _rotated(gamma, states), generators, hessian)


def best_rotation(factors: Array) -> Array:
    """The highest maximum that is found from the states as they are, and from some seeded mixtures.

    `factors` (states, states, k) are such that W_PQRS = factors[P, Q]·factors[R, S].
    """
    count, random = len(factors), np.random.default_rng(0)
    mixtures = [np.linalg.qr(random.standard_normal((count, count)))[0] for _ in range(_FURTHER_STARTS * (count > 2))]
    maxima = [_maximum(factors, start) for start in [np.eye(count), *mixtures]]
    heights = np.array([coulomb_energy(factors, rotation) for rotation in maxima])
    return maxima[np.argmax(heights > heights.max() - 1e-9)]


def coulomb_energy(factors: Array, rotation: Array) -> float:
    """Q."""
    return 0.5 * float(np.sum(_rotated(factors, rotation).diagonal() ** 2))


def constraint_part(psi: Wavefunction, compression: Compression, target: Target, journal: Journal) -> Target:
    """The slope of Q along the multipliers Y, which are such that `target` plus this part is flat among the states."""
    mo, basis, gamma = psi.mo, compression.states, compression.gamma
    slopes = np.tensordot(compression.generators, basis @ target.by_ci @ psi.ci.T @ basis.T, 2)
    y = np.tensordot(_multipliers(compression.hessian, slopes, journal), compression.generators, 1)
    own, dot_own = np.einsum("pptu->ptu", gamma), 2 * np.einsum("pq,pqtu->ptu", y, gamma)
    rdms = RDMs(np.zeros(own.shape[1:]), 2 * eightfold(np.tensordot(dot_own, own, (0, 0))))

    vectors, by_ci, nothing = basis @ psi.ci, np.zeros(psi.ci.shape), np.zeros(rdms.rdm2.shape)
    for p in np.flatnonzero(y.any(axis=1)):
        field, dot_field = (mo.space.operator(np.tensordot(mo.g_tuvw, d[p], 2), nothing) for d in (own, dot_own))
        by_ci[p] += 2 * mo.space.sigma((dot_field, vectors[p]), (field, y[p] @ vectors))
        by_ci += 2 * np.outer(y[p], mo.space.sigma((field, vectors[p])))
    return Target(0.0, rdms.rdm1, 0.0, rdms, mo.fock(rdms, overlap=0.0), basis.T @ by_ci)


def _multipliers(hessian: Array, slopes: Array, journal: Journal) -> Array:
    multipliers = -_inverse(hessian) @ slopes
    if norm(multipliers) > _LARGE_MULTIPLIER or norm(hessian @ multipliers + slopes) > _GRID_NOISE:
        journal.warn("intermediate_states_undetermined", _UNDETERMINED)
    return multipliers


def _maximum(factors: Array, rotation: Array) -> Array:
    """Jacobi sweeps, which never descend and leave any minimum; near the top, Newton's steps."""
    generators = _generators(len(factors), list(combinations(range(len(factors)), 2)))
    rotation = _jacobi_sweep(factors, rotation)
    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(_rotated(factors, rotation), generators)
        if step is None:
            rotation = _jacobi_sweep(factors, rotation)
            continue
        rotation = scipy.linalg.expm(np.tensordot(step, generators, 1)) @ rotation
        if norm(step) < _LAST_STEP:
            return rotation
    raise ConvergenceError(
        f"The intermediate states of CMS-PDFT did not converge. {_REMEDY} "
        "For a whole d or f shell, use method 'casscf'."
    )


def _newton_step(factors: Array, generators: Array) -> Array | None:
    """None unless a maximum is near."""
    gradient = 2 * np.tensordot(generators, np.einsum("pqk,ppk->pq", factors, factors), 2)
    if norm(gradient) > _NEWTON_FROM:
        return None
    hessian = _hessian(factors, generators)
    step = -_inverse(hessian) @ gradient
    is_concave = np.all(np.linalg.eigvalsh(hessian) < _FLAT)
    return step if is_concave and norm(step) < _LONGEST_STEP and norm(gradient + hessian @ step) < _FLAT else None


def _jacobi_sweep(factors: Array, rotation: Array) -> Array:
    """Q is a + b cos 4θ + c sin 4θ in the angle between two states, so each pair goes straight to its maximum."""
    factors, rotation = _rotated(factors, rotation), rotation.copy()
    for p, q in combinations(range(len(factors)), 2):
        difference, transition = 0.5 * (factors[p, p] - factors[q, q]), factors[p, q]
        angle = 0.25 * atan2(2 * difference @ transition, difference @ difference - transition @ transition)
        c, s = cos(angle), sin(angle)
        for array in (rotation, factors, factors.swapaxes(0, 1)):
            array[p], array[q] = c * array[p] + s * array[q], c * array[q] - s * array[p]
    return rotation


def _hessian(factors: Array, generators: Array) -> Array:
    """The change of the gradient along each generator, which is symmetric at a stationary point."""
    w_pqrr, w_pqpr = factors @ factors.diagonal(), factors @ factors.swapaxes(1, 2)
    by_first = w_pqrr.transpose(2, 1, 0) + 2 * w_pqpr
    change = np.einsum("apr,pqr->apq", generators, by_first) + np.einsum("aqr,prp->apq", generators, w_pqrr)
    return symmetrized(2 * np.tensordot(change, generators, ((1, 2), (1, 2))))


def _inverse(hessian: Array) -> Array:
    return scipy.linalg.pinvh(hessian, atol=_FLAT, rtol=0.0)


def _rotated(symmetric: Array, rotation: Array) -> Array:
    """An array (states, states, …), in the rotated states."""
    return np.tensordot(rotation, np.tensordot(rotation, symmetric, 1), (1, 1))


def _generators(count: int, pairs: list[tuple[int, int]]) -> Array:
    generators = np.zeros((len(pairs), count, count))
    for generator, (p, q) in zip(generators, pairs):
        generator[p, q], generator[q, p] = 1.0, -1.0
    return generators
