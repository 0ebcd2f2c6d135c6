"""The combinations of (μν|tu) and (μt|νu) that Hessian products read, each made once for a set of orbitals."""

import numpy as np

from qcpdft.algebra import Array, folded, pair_count, pair_multiplicity, pairs, slices
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.linalg.small_products import matrix_product
from qcpdft.runtime.compiled import kernel

_TASK_ELEMENTS = 2**17


def two_body_panels(mo: MOBasis, d_tuvw: Array, precision: type) -> list[Array]:
    """Build W_tμ,uν = Σ_vw (μν|vw) d_tuvw + 2 (μv|νw) d_tvuw from the 2-RDM d.

    W is the derivative of the two-body part of the Fock matrix by the active orbitals. It is symmetric, and is
    stored as in `linalg/panels.py`, with one panel for each t.
    """
    nao, n = mo.c_active.shape
    t, u = pairs(len(d_tuvw))
    j, k = mo.integrals.j_pair_mn, mo.integrals.k_pair_mn
    by_k = d_tuvw[t, :, u]
    weights: Array = np.hstack([folded(d) for d in (d_tuvw[t, u], by_k, by_k.swapaxes(1, 2))], dtype=precision)
    weights *= 0.5 * pair_multiplicity(n)[:, None]
    panels: list[Array] = [np.empty((nao, count, nao), precision) for count in range(1, n + 1)]

    def fill(rows: slice) -> None:
        operators: Array = np.concatenate([j[:, rows], k[:, rows], k.swapaxes(1, 2)[:, rows]], dtype=precision)
        w_mpn = matrix_product(weights, operators).swapaxes(0, 1)
        for first, panel in enumerate(panels):
            panel[rows] = w_mpn[:, pair_count(first) : pair_count(first + 1)]

    mo.hamiltonian.workers.local_each(fill, slices(nao, 2**18 // (n**2 * nao)))
    return [panel.reshape(nao, -1) for panel in panels]


def mean_field_on_core(mo: MOBasis) -> Array:
    """Build 2 (it|νu) − ½ (iu|νt) − ½ (iν|tu) in single precision, with shape (t i, u ν).

    It gives the core rows of G[X Cᵀ + C Xᵀ] C for the active orbitals C, without a J/K build.
    """
    nao, n = mo.c_active.shape
    j, k = mo.integrals.j_pair_mn, mo.integrals.k_pair_mn
    c_im = mo.c_core.T.astype(np.float32)
    g_tiun = np.empty((n, mo.core_count, n, nao), np.float32)

    def fill(run: slice) -> None:
        for t, u, j_mn, k_mn in zip(*(each[run] for each in (*pairs(n), j, k))):
            g_mn = _mean_field(j_mn, k_mn)
            np.matmul(c_im, g_mn, out=g_tiun[t, :, u])
            if t != u:
                np.matmul(c_im, g_mn.T, out=g_tiun[u, :, t])

    mo.hamiltonian.workers.local_each(fill, slices(len(j), _TASK_ELEMENTS // nao**2))
    return g_tiun.reshape(n * mo.core_count, n * nao)


@kernel
def _mean_field(j_mn: Array, k_mn: Array) -> Array:
    g_mn = np.empty(j_mn.shape, np.float32)
    for m in range(len(j_mn)):
        for n in range(len(j_mn)):
            g_mn[m, n] = 2 * k_mn[m, n] - 0.5 * (k_mn[n, m] + j_mn[m, n])
    return g_mn


def fields_on_core(mo: MOBasis) -> Array:
    """Build the mean field of each active pair on the core, (pi|tu) − ¼ (pt|iu) − ¼ (pu|it), as (pairs, M, c)."""
    j, k = mo.integrals.j_pair_mn, mo.integrals.k_pair_mn
    c_all = mo.orbitals.coefficients
    f_tupi = np.empty((len(j), c_all.shape[1], mo.core_count))

    def fill(run: slice) -> None:
        for j_mn, k_mn, f_pi in zip(j[run], k[run], f_tupi[run]):
            matrix_product(c_all.T, matrix_product(j_mn - 0.25 * (k_mn + k_mn.T), mo.c_core), f_pi)

    mo.hamiltonian.workers.local_each(fill, slices(len(f_tupi), _TASK_ELEMENTS // c_all.size))
    return f_tupi
