"""Internally contracted CASPT2 (Andersson and Roos), by PySCF's equations.

The first-order wave function x solves (H₀ − E₀) x = −V in an orthonormal basis of excitations, and the energy is V·x.
PySCF's own driver does not return x, whose norm gives the reference weight, so the equations are solved here.
"""

import numpy as np
from pyscf.fci import cistring, direct_spin1
from pyscf.mrpt import caspt2 as equations
from qcengine.exceptions import ConvergenceError
from scipy.sparse.linalg import LinearOperator, cg

from qcpdft.algebra import Array
from qcpdft.methods.second_order.reference import Correction, State

MAX_ITERATIONS = 100
_RESIDUAL = 1e-6  # the error of the energy is of the order of its square
_BACKEND = "numpy"


def caspt2_correction(state: State, ipea_shift: float) -> Correction:
    """Return the CASPT2 correction of a state."""
    sizes = c, n, _ = state.sizes
    rdms = _rdms(state)
    metrics, basis, shapes = equations.basis_orthogonalize(*sizes, rdms)
    eris = [each.swapaxes(1, 2) for each in state.integrals]  # in the physicists' order, which also swaps two names
    amplitudes = equations.compute_rhs_amplitudes(*sizes, rdms, state.core_fock, eris, _BACKEND)
    coupling = equations.amplitudes_to_vector(*sizes, amplitudes, basis)
    del amplitudes
    diagonal = equations.compute_lhs_preconditioner(*sizes, basis, rdms, metrics, ipea_shift, state.fock, _BACKEND)

    def zeroth_order(vector: Array) -> Array:
        """Multiply by H₀ − E₀."""
        given = equations.vector_to_amplitudes(*sizes, vector, basis, shapes)
        products = equations.compute_lhs_amplitudes(*sizes, given, rdms, state.fock, _BACKEND, max_memory=0)
        shifts = equations.compute_ipea_shift(n, given, rdms, metrics, ipea_shift)
        shifted = [product if shift is None else product - shift for product, shift in zip(products, shifts)]
        return -equations.amplitudes_to_vector(*sizes, shifted, basis)

    def preconditioned(vector: Array) -> Array:
        return equations.apply_lhs_preconditioner(c, vector, shapes, *diagonal)

    shape = (len(coupling),) * 2
    x, unconverged = cg(
        LinearOperator(shape, zeroth_order, dtype=float),
        -coupling,
        M=LinearOperator(shape, preconditioned, dtype=float),
        rtol=0.0,
        atol=_RESIDUAL,
        maxiter=MAX_ITERATIONS,
    )
    if unconverged:
        raise ConvergenceError(
            f"The CASPT2 equations did not converge in {MAX_ITERATIONS} iterations, as happens with an intruder "
            "state. Raise 'ipea_shift', enlarge the active space, or use 'nevpt2'."
        )
    return Correction(float(coupling @ x), float(x @ x))


def _rdms(state: State) -> list[Array]:
    """Return the 1-, 2- and 3-RDM with the creators' indices first, and a stand-in for the 4-RDM.

    The equations only contract the 4-RDM's third pair of indices with the active Fock matrix. The stand-in is that
    contraction, divided by the sum of the matrix, with two axes of length one that NumPy broadcasts. It takes n⁶
    numbers in place of n⁸.
    """
    c, n, _ = state.sizes
    f_tu = state.fock[c : c + n, c : c + n]
    rdm1, rdm2, rdm3 = direct_spin1.make_rdm123(state.vector, n, state.electrons)
    rdm4 = np.expand_dims(_contracted_rdm4(state, rdm3, f_tu.diagonal()), (4, 5)) / f_tu.sum()
    return [each.transpose(*range(0, each.ndim, 2), *range(1, each.ndim, 2)) for each in (rdm1, rdm2, rdm3, rdm4)]


def _contracted_rdm4(state: State, rdm3: Array, energies: Array) -> Array:
    """Return the 4-RDM contracted with the active orbital `energies` (n,), in the shape of the 3-RDM.

    With F = Σ ε_t E_tt, it is the symmetrized transition 3-RDM between Ψ and FΨ, less the 3-RDM times half the sum of
    ε over its six indices. The transition 3-RDM follows from the 3-RDMs of Ψ + FΨ and Ψ − FΨ.
    """
    n = len(energies)
    alpha, beta = (energies[np.asarray(cistring.gen_occslst(range(n), k))].sum(axis=1) for k in state.electrons)
    f_vector = np.add.outer(alpha, beta) * state.vector
    plus, minus = (direct_spin1.make_rdm123(state.vector + sign * f_vector, n, state.electrons)[2] for sign in (1, -1))
    return (plus - minus) / 4 - sum(np.ix_(*[energies] * 6)) * rdm3 / 2
