"""The αβ part of the sigma vector, Σ g_PQ e_P(α) e_Q(β) c, and of the 2-RDM, over determinants.

For one α string, matrix products turn the rows that its links reach into D_Qb, for every pair Q and β string b.
Each β link then costs one look-up in D. Nothing is spent on α pairs that annihilate the string, nor on what symmetry
excludes, and the links that lead back to the string share one row. In a singlet α and β are alike, so P ≥ Q is enough.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, pairs, slices
from qcpdft.ci.cas.strings import strings
from qcpdft.linalg.small_products import add_row_products, small_product
from qcpdft.runtime.compiled import kernel

_PAIRS, _STRINGS = 12, 1024  # of one piece of D


class Layout(NamedTuple):
    """The tables that the kernels read. A link is a single excitation of a string.

    Pairs and β strings are numbered in the order of their irreps here, and the pairs pp are the last of their irrep.
    """

    pair_order: Array
    beta_order: Array
    weights: Array  # (pairs, pairs): how many of PQ and QP each stands for
    pair_edges: Array  # (9,): each irrep's pairs
    tiles: Array  # (tiles, 3): an irrep, and some of its β strings (start, stop)
    alpha_pair: Array  # (α strings, links), ascending
    alpha_sign: Array
    alpha_slot: Array  # each link's place among the distinct targets
    alpha_targets: Array  # (α strings, distinct targets)
    partners: Array  # (α strings,): the irrep of the β strings that each goes with
    beta_edges: Array  # (9,)
    beta_place: Array  # (β strings, links): in D
    beta_sign: Array
    singlet: bool


@lru_cache(maxsize=4)
def layout(irreps: tuple[int, ...], electrons: tuple[int, int], state_irrep: int) -> Layout:
    """The tables for active orbitals of these `irreps`, with so many α and β electrons."""
    alpha, beta = (strings(len(irreps), count) for count in electrons)
    t, u = pairs(len(irreps))
    pair_irreps = np.take(irreps, t) ^ np.take(irreps, u)
    beta_irreps = beta.irreps(irreps)
    pair_order, pair_rank, pair_edges = _sorted(pair_irreps + 0.5 * (t == u))
    beta_order, beta_rank, beta_edges = _sorted(beta_irreps)
    tiles = [
        (irrep, beta_edges[irrep] + part.start, beta_edges[irrep] + part.stop)
        for irrep in np.unique(beta_irreps)
        for part in slices(beta_edges[irrep + 1] - beta_edges[irrep], _STRINGS)
    ]
    by_pair = np.argsort(pair_rank[alpha.pair], axis=1)
    pair, sign, target = (np.take_along_axis(x, by_pair, 1) for x in (pair_rank[alpha.pair], alpha.sign, alpha.target))
    is_new = np.diff(target, prepend=-1) != 0
    singlet = electrons[0] == electrons[1]
    piece = (np.arange(len(pair_order)) - pair_edges[pair_irreps[pair_order]]) // _PAIRS
    return Layout(
        pair_order=pair_order,
        beta_order=beta_order,
        weights=1.0 + singlet * np.sign(piece[:, None] - piece),
        pair_edges=pair_edges,
        tiles=np.array(tiles),
        alpha_pair=pair,
        alpha_sign=sign,
        alpha_slot=is_new.cumsum(axis=1) - 1,
        alpha_targets=target[is_new].reshape(len(alpha), -1),
        partners=alpha.irreps(irreps) ^ state_irrep,
        beta_edges=beta_edges,
        beta_place=(pair_rank[beta.pair] * len(beta) + beta_rank[beta.target])[beta_order].astype(np.uint32),
        beta_sign=beta.sign[beta_order].astype(np.float32),
        singlet=singlet,
    )


def _sorted(irreps: Array) -> tuple[Array, Array, Array]:
    """The order that sorts by irrep, its inverse, and where each irrep starts."""
    order = np.argsort(irreps, kind="stable")
    return order, np.argsort(order), np.searchsorted(irreps[order], np.arange(9))


@kernel
def product(layout: Layout, g_kpq: Array, c_kab: Array, alphas: Array) -> Array:
    """Σ_k g_k c_k on some α strings. The inputs are in the layout's order and g has its weights; the result is not."""
    (terms, count, _), (_, strings, width), dtype = g_kpq.shape, c_kab.shape, c_kab.dtype
    result, d_qb = np.zeros((len(alphas), width), dtype), np.empty((count, width), dtype)
    rows = np.empty(layout.alpha_targets.shape[1] * terms, np.intp)
    c_rb, d, g_rq = c_kab.reshape(-1, width), d_qb.ravel(), np.empty((len(rows), count), dtype)
    for place, a in enumerate(alphas):
        g_rq[:] = 0.0
        for l, slot in enumerate(layout.alpha_slot[a]):
            for k in range(terms):
                row, pair, sign = slot * terms + k, layout.alpha_pair[a, l], dtype.type(layout.alpha_sign[a, l])
                rows[row] = k * strings + layout.alpha_targets[a, slot]
                for q in range(count):
                    g_rq[row, q] += sign * g_kpq[k, pair, q]
        for irrep, start, stop in layout.tiles:
            first, last = layout.pair_edges[irrep ^ layout.partners[a] :][:2]
            for q in range(first, last, _PAIRS):
                low, high = _slots(layout, a, q if layout.singlet else first, last)
                own, piece = slice(low * terms, high * terms), slice(q, min(q + _PAIRS, last))
                small_product(d_qb[piece, start:stop], g_rq[own, piece].T, c_rb[:, start:stop], rows[own])
        for b in range(layout.beta_edges[layout.partners[a]], layout.beta_edges[layout.partners[a] + 1]):
            total = dtype.type(0)
            for l in range(layout.beta_place.shape[1]):
                total += layout.beta_sign[b, l] * d[layout.beta_place[b, l]]
            result[place, layout.beta_order[b]] = total
    return result


@kernel
def density(layout: Layout, left: Array, right: Array, alphas: Array) -> Array:
    """Some α strings' share of ⟨left| e_P(α) e_Q(β) |right⟩, all in the layout's order."""
    count = len(layout.weights)
    result, m_rq = np.zeros((count, count)), np.empty((layout.alpha_targets.shape[1], count))
    d_qb, partners = np.empty((count, left.shape[1]), left.dtype), -1
    d = d_qb.ravel()
    for a in alphas:
        if partners != layout.partners[a]:  # else the same places are filled again
            d[:], partners = 0.0, layout.partners[a]
        for b in range(layout.beta_edges[partners], layout.beta_edges[partners + 1]):
            value = left[a, b]
            for l in range(layout.beta_place.shape[1]):
                d[layout.beta_place[b, l]] = layout.beta_sign[b, l] * value
        m_rq[:] = 0.0
        for irrep, start, stop in layout.tiles:
            first, last = layout.pair_edges[irrep ^ partners :][:2]
            for q in range(first, last, _PAIRS):
                low, high = _slots(layout, a, q if layout.singlet else first, last)
                rows, piece = layout.alpha_targets[a, low:high], slice(q, min(q + _PAIRS, last))
                add_row_products(m_rq[low:high, piece], right[:, start:stop], d_qb[piece, start:stop], rows)
        for l, slot in enumerate(layout.alpha_slot[a]):
            pair, sign = layout.alpha_pair[a, l], layout.alpha_sign[a, l]
            for q in range(count):
                result[pair, q] += sign * m_rq[slot, q]
    return result


@kernel
def _slots(layout: Layout, a: int, first: int, last: int) -> tuple[int, int]:
    """The range of an α string's targets that the pairs [first, last) lead to."""
    low = high = 0
    for l in range(layout.alpha_pair.shape[1]):
        if first <= layout.alpha_pair[a, l] < last:
            low, high = low if high else layout.alpha_slot[a, l], layout.alpha_slot[a, l] + 1
    return low, high
