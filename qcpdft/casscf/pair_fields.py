"""The combinations of (μν|tu) and (μt|νu) that Hessian products read, each made once for a set of orbitals.

Those that are symmetric in (tμ, uν) are kept as in `runtime/slabs.py`, with a slab for each t.
"""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array, folded, pair_count, pair_multiplicity, pairs, slices
from qcpdft.casscf.frame import Frame
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.small_products import matrix_product


def two_body_slabs(frame: Frame, d_tuvw: Array, precision: type) -> list[Array]:
    """Σ_vw (μν|vw) d_tuvw + 2 (μv|νw) d_tvuw: how the two-body field follows the active orbitals."""
    (nao, n), (t, u) = frame.c_active.shape, pairs(len(d_tuvw))
    j, k, by_k = frame.integrals.j_pair_mn, frame.integrals.k_pair_mn, d_tuvw[t, :, u]
    weights: Array = np.hstack([folded(d) for d in (d_tuvw[t, u], by_k, by_k.swapaxes(1, 2))], dtype=precision)
    weights *= 0.5 * pair_multiplicity(n)[:, None]
    slabs: list[Array] = [np.empty((nao, count, nao), precision) for count in range(1, n + 1)]

    def fill(rows: slice) -> None:
        operators: Array = np.concatenate([j[:, rows], k[:, rows], k.swapaxes(1, 2)[:, rows]], dtype=precision)
        w_mpn = matrix_product(weights, operators).swapaxes(0, 1)
        for first, slab in enumerate(slabs):
            slab[rows] = w_mpn[:, pair_count(first) : pair_count(first + 1)]

    frame.hamiltonian.workers.local_each(fill, slices(nao, 2**18 // (n**2 * nao)))
    return [slab.reshape(nao, -1) for slab in slabs]


def mean_field_slabs(frame: Frame) -> list[Array]:
    """2 (μt|νu) − ½ (μu|νt) − ½ (μν|tu) in single precision: G[X Cᵀ + C Xᵀ] C, for the active orbitals C."""
    (nao, n), j, k = frame.c_active.shape, frame.integrals.j_pair_mn, frame.integrals.k_pair_mn
    slabs = [np.empty((nao, t + 1, nao), np.float32) for t in range(n)]

    def fill(t: int) -> None:
        own = slice(pair_count(t), pair_count(t + 1))
        _fill_mean_field(slabs[t], j[own], k[own])

    frame.hamiltonian.workers.local_each(fill, range(n)[::-1])
    return [slab.reshape(nao, -1) for slab in slabs]


@kernel
def _fill_mean_field(slab_mun: Array, j_umn: Array, k_umn: Array) -> None:
    for u, (j, k) in enumerate(zip(j_umn, k_umn)):
        share = 0.5 if u == len(j_umn) - 1 else 1.0
        for m in range(len(j)):
            for n in range(len(j)):
                slab_mun[m, u, n] = share * (2 * k[m, n] - 0.5 * (k[n, m] + j[m, n]))


def fields_on_core(frame: Frame) -> Array:
    """(pairs, M, c): (pi|tu) − ¼ (pt|iu) − ¼ (pu|it), the field of an active density on the core orbitals."""
    j, k, c_all = frame.integrals.j_pair_mn, frame.integrals.k_pair_mn, frame.orbitals.coefficients
    f_tupi = np.empty((len(j), c_all.shape[1], frame.core_count))

    def fill(run: slice) -> None:
        for j_mn, k_mn, f_pi in zip(j[run], k[run], f_tupi[run]):
            matrix_product(c_all.T, matrix_product(j_mn - 0.25 * (k_mn + k_mn.T), frame.c_core), f_pi)

    frame.hamiltonian.workers.local_each(fill, slices(len(f_tupi), 2**17 // c_all.size))
    return f_tupi
