"""The intermediate states of CMS-PDFT, and the Lagrange multipliers of the condition that defines them.

The SA-CASSCF states of each group are rotated among themselves to maximize their classical Coulomb energy

    Q = ½ Σ_P W_PPPP,        W_PQRS = γ^PQ·g·γ^RS

where γ^PQ is an active (transition) 1-RDM. An antisymmetric generator Y changes the state P by Σ_Q Y_PQ Q. Throughout,
`factors` (states, states, k) are such that W_PQRS = factors[P, Q]·factors[R, S].
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.linalg
from qcengine.exceptions import ConvergenceError

from qcpdft.algebra import Array, eightfold, norm, pair_count, symmetrized
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.methods.parts import between_states
from qcpdft.runtime.journal import Journal
from qcpdft.system.rigid import centred

_NEWTON_FROM = 1e-2  # the gradient norm below which Newton steps are tried
_LONGEST_STEP = 0.1  # radians
_CONVERGED_STEP = 1e-7  # radians; the error after such a step is its square
_MAX_ITERATIONS = 2000
_FURTHER_STARTS = 8  # with three states or more, Q can have several maxima
_FLAT = 1e-6  # a smaller curvature of Q cannot be told from zero
_NEARLY_FLAT = 1e-4  # a smaller curvature barely determines the states
_LINEAR = 1e-2  # bohr; a molecule whose atoms are this close to a line counts as linear
_GRID_NOISE = 2e-3  # the slope that the quadrature gives to a rotation that should be free
_LARGE_MULTIPLIER = 20.0
_REMEDY = "Use multistate 'linear', which has no intermediate states."
_UNDETERMINED = (
    "The intermediate states of CMS-PDFT are barely determined here, so its surfaces are rough and their "
    f"derivatives unreliable. {_REMEDY}"
)


@dataclass(frozen=True)
class IntermediateStates:
    """The states that maximize Q, with what their Lagrange multipliers need."""

    states: Array  # (states, states): each row is a state, as coefficients over the SA-CASSCF states
    gamma: Array  # (states, states, n, n): γ^PQ
    generators: Array  # (angles, states, states): one for each pair of states in the same group
    hessian: Array  # (angles, angles): the second derivatives of Q


def intermediate_states(psi: Wavefunction, journal: Journal) -> IntermediateStates:
    """Find the intermediate states, and warn if the maximum of Q is too flat to determine them."""
    gamma = between_states(psi, lambda rdms: rdms.rdm1)
    count, _, n, _ = gamma.shape
    values, vectors = np.linalg.eigh(psi.mo.g_tuvw.reshape(n * n, -1))
    factors = gamma.reshape(count, count, -1) @ (vectors * np.sqrt(values.clip(0)))[:, -pair_count(n) :]
    blocks = [group.states for group in psi.groups]
    states = scipy.linalg.block_diag(*(best_rotation(factors[block, block]) for block in blocks))
    generators = _generators(count, [pair for block in blocks for pair in combinations(range(count)[block], 2)])
    hessian = _hessian(_rotated(factors, states), generators)
    # In a linear molecule, degenerate states rotate freely about the axis and no energy changes.
    # In any other molecule, the energies depend on where a flat rotation happens to stop.
    is_linear = np.linalg.matrix_rank(centred(psi.mo.hamiltonian.mol.atom_coords()), tol=_LINEAR) < 2
    if not is_linear and np.any(np.linalg.eigvalsh(hessian) > -_NEARLY_FLAT):
        journal.warn("intermediate_states_undetermined", _UNDETERMINED)
    return IntermediateStates(states=states, gamma=_rotated(gamma, states), generators=generators, hessian=hessian)


def best_rotation(factors: Array) -> Array:
    """Return the rotation (states, states) to the highest maximum of Q that is found.

    The search starts from the unrotated states and, for three states or more, also from seeded random rotations.
    """
    count = len(factors)
    random = np.random.default_rng(0)
    starts = [np.linalg.qr(random.standard_normal((count, count)))[0] for _ in range(_FURTHER_STARTS * (count > 2))]
    maxima = [_maximize(factors, start) for start in [np.eye(count), *starts]]
    heights = np.array([coulomb_energy(factors, rotation) for rotation in maxima])
    return maxima[np.argmax(heights > heights.max() - 1e-9)]  # of equal maxima the first, whatever the rounding


def coulomb_energy(factors: Array, rotation: Array) -> float:
    """Return Q for the states that are the rows of `rotation` (states, states)."""
    return 0.5 * float(np.sum(_rotated(factors, rotation).diagonal() ** 2))


def constraint_part(psi: Wavefunction, intermediate: IntermediateStates, target: Target, journal: Journal) -> Target:
    """Return the term of the Lagrangian that keeps Q stationary, which is the derivative of Q along multipliers Y:

        Σ_P γ̇^P·g·γ^P,        γ̇^P = 2 Σ_Q Y_PQ γ^PQ

    Y is chosen so that `target` plus this term is stationary under rotations among the states.
    """
    mo = psi.mo
    basis = intermediate.states
    gradient = np.tensordot(intermediate.generators, basis @ target.ci_gradient @ psi.ci.T @ basis.T, 2)
    multipliers = -_pseudoinverse(intermediate.hessian) @ gradient
    if norm(multipliers) > _LARGE_MULTIPLIER or norm(intermediate.hessian @ multipliers + gradient) > _GRID_NOISE:
        journal.warn("intermediate_states_undetermined", _UNDETERMINED)
    y = np.tensordot(multipliers, intermediate.generators, 1)
    gamma = np.einsum("pptu->ptu", intermediate.gamma)
    dot_gamma = 2 * np.einsum("pq,pqtu->ptu", y, intermediate.gamma)
    rdms = RDMs(np.zeros(gamma.shape[1:]), 2 * eightfold(np.tensordot(dot_gamma, gamma, (0, 0))))

    ci = basis @ psi.ci
    ci_gradient = np.zeros(ci.shape)
    for p in np.flatnonzero(y.any(axis=1)):
        # These one-electron operators are the Coulomb potentials of γ^P and γ̇^P.
        j, dot_j = (mo.space.operator(np.tensordot(mo.g_tuvw, d[p], 2), 0 * mo.g_tuvw) for d in (gamma, dot_gamma))
        ci_gradient[p] += 2 * mo.space.sigma((dot_j, ci[p]), (j, y[p] @ ci))
        ci_gradient += 2 * np.outer(y[p], mo.space.sigma((j, ci[p])))
    return Target(rdms=rdms, fock=mo.fock(rdms, overlap=0.0), ci_gradient=basis.T @ ci_gradient)


def _maximize(factors: Array, rotation: Array) -> Array:
    """Climb to a maximum of Q by Jacobi sweeps, which never descend and leave any minimum, then by Newton steps."""
    generators = _generators(len(factors), list(combinations(range(len(factors)), 2)))
    rotation = _jacobi_sweep(factors, rotation)
    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(_rotated(factors, rotation), generators)
        if step is None:
            rotation = _jacobi_sweep(factors, rotation)
            continue
        rotation = scipy.linalg.expm(np.tensordot(step, generators, 1)) @ rotation
        if norm(step) < _CONVERGED_STEP:
            return rotation
    raise ConvergenceError(
        f"The intermediate states of CMS-PDFT did not converge. {_REMEDY} "
        "For a whole d or f shell, use method 'casscf'."
    )


def _newton_step(factors: Array, generators: Array) -> Array | None:
    """Return the Newton step (angles,) if a maximum is near, and otherwise None."""
    gradient = 2 * np.tensordot(generators, np.einsum("pqk,ppk->pq", factors, factors), 2)
    if norm(gradient) > _NEWTON_FROM:
        return None
    hessian = _hessian(factors, generators)
    step = -_pseudoinverse(hessian) @ gradient
    is_concave = np.all(np.linalg.eigvalsh(hessian) < _FLAT)
    return step if is_concave and norm(step) < _LONGEST_STEP and norm(gradient + hessian @ step) < _FLAT else None


def _jacobi_sweep(factors: Array, rotation: Array) -> Array:
    """Rotate each pair of states in turn to its maximum. In the pair's angle θ, Q is a + b cos 4θ + c sin 4θ."""
    factors = _rotated(factors, rotation)
    rotation = rotation.copy()
    for p, q in combinations(range(len(factors)), 2):
        difference = 0.5 * (factors[p, p] - factors[q, q])
        transition = factors[p, q]
        angle = 0.25 * np.arctan2(2 * difference @ transition, difference @ difference - transition @ transition)
        c, s = np.cos(angle), np.sin(angle)
        for array in (rotation, factors, factors.swapaxes(0, 1)):
            array[p], array[q] = c * array[p] + s * array[q], c * array[q] - s * array[p]
    return rotation


def _hessian(factors: Array, generators: Array) -> Array:
    """Return the change of Q's gradient along each generator, which is symmetric at a stationary point."""
    w_pqrr = factors @ factors.diagonal()
    w_pqpr = factors @ factors.swapaxes(1, 2)
    change_of_p = np.einsum("apr,pqr->apq", generators, w_pqrr.transpose(2, 1, 0) + 2 * w_pqpr)
    change_of_q = np.einsum("aqr,prp->apq", generators, w_pqrr)
    return symmetrized(2 * np.tensordot(change_of_p + change_of_q, generators, ((1, 2), (1, 2))))


def _pseudoinverse(hessian: Array) -> Array:
    return scipy.linalg.pinvh(hessian, atol=_FLAT, rtol=0.0)


def _rotated(symmetric: Array, rotation: Array) -> Array:
    """Transform an array (states, states, …), symmetric in its first two indices, to the rotated states."""
    return np.tensordot(rotation, np.tensordot(rotation, symmetric, 1), (1, 1))


def _generators(count: int, pairs: list[tuple[int, int]]) -> Array:
    """Return the antisymmetric generator of the rotation of each pair, (pairs, count, count)."""
    generators = np.zeros((len(pairs), count, count))
    for generator, (p, q) in zip(generators, pairs):
        generator[p, q], generator[q, p] = 1.0, -1.0
    return generators
