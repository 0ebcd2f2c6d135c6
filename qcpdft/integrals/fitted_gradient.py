"""The derivative of a fitted two-electron energy, auxiliary basis included.

With fitting coefficients c_Pai and T_Pai = ∂E/∂(P|ai),  dE = Σ T_Pai d(P|ai) − ½ Σ c_Pai T_Qai d(P|Q).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, grouped, slices
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.integrals.shells import ShellIntegrals
from qcpdft.parallel import Workers
from qcpdft.system.molecule import sum_by_atom

_TASK_ELEMENTS = 2**18  # of each Cartesian component
_ROWS = 64


@dataclass(frozen=True)
class _Pass:
    mol: gto.Mole
    integrals: ShellIntegrals
    orbitals: Array  # (N, 2o)


@dataclass(frozen=True)
class _Block:
    atom: int
    copies: int  # how many equivalent atoms it stands for
    shells: range  # of the joined basis
    t_pai: Array


def fitted_gradient(
    mol: gto.Mole,
    auxiliary: gto.Mole,
    root: Array,
    b_pai: Array,
    density: TwoBodyDensity,
    images: Array,
    workers: Workers,
) -> Array:
    """`root` is the inverse root of the metric, and `b_pai` is B in the density's orbitals."""

    def by_rows(function: partial[Array], matrix: Array) -> Array:
        return np.concatenate(list(workers.local_map(function, [matrix[r] for r in slices(len(matrix), _ROWS)])))

    b_p = b_pai.reshape(len(b_pai), -1)
    t_p = by_rows(partial(_derivative_by_factor, density), b_pai).reshape(b_p.shape)
    t_p = by_rows(partial(_times, t_p), root.T)
    metric_density = by_rows(partial(_times, root), by_rows(partial(_times, b_p.T), t_p))
    metric_term = (auxiliary.intor("int2c2e_ip1") * (metric_density + metric_density.T)).sum(axis=2)

    shared = _Pass(mol, ShellIntegrals(gto.conc_mol(mol, auxiliary), "int3c2e_ip1", 3), density.orbitals)
    blocks = _blocks(mol, auxiliary, t_p.reshape(-1, *b_pai.shape[1:]), images)
    return workers.map_sum(derivative_integral_block, shared, blocks) + 0.5 * sum_by_atom(auxiliary, metric_term)


def derivative_integral_block(shared: _Pass, block: _Block) -> Array:
    """(atoms, 3): the share of some auxiliary shells on one atom."""
    mol, orbitals = shared.mol, shared.orbitals
    half = orbitals @ block.t_pai @ orbitals[:, : block.t_pai.shape[2]].T
    t_pnm = half + half.transpose(0, 2, 1)
    # A function on the auxiliary function's atom moves with it, so its derivative would cancel below.
    own_start, own_stop = mol.aoslice_by_atom()[block.atom, :2]
    offsets, by_function = mol.ao_loc_nr(), np.zeros((3, len(orbitals)))
    for start, stop in ((0, own_start), (own_stop, mol.nbas)):
        if start < stop:
            moving = slice(offsets[start], offsets[stop])
            integrals = shared.integrals((start, stop, 0, mol.nbas, block.shells.start, block.shells.stop))
            by_function[:, moving] = np.einsum("xpnm,pnm->xm", integrals.transpose(0, 3, 2, 1), t_pnm[:, :, moving])
    gradient = -block.copies * sum_by_atom(mol, by_function)
    gradient[block.atom] = -gradient.sum(axis=0)  # by translational invariance
    return gradient


def _times(right: Array, left: Array) -> Array:
    return left @ right


def _derivative_by_factor(density: TwoBodyDensity, b_pai: Array) -> Array:
    """∂E/∂B_Pai."""
    o, n = b_pai.shape[2], density.active.shape[1]
    b_pij, t_pai = b_pai[:, :o], np.zeros(b_pai.shape)
    for left, right in density.coulomb + density.mean_field:
        t_pai += np.tensordot(b_pij, right, 2)[:, None, None] * left
        t_pai[:, :o] += np.tensordot(b_pai, left, 2)[:, None, None] * right
    for left, right in density.mean_field:
        t_pai -= 0.5 * left @ (b_pij @ right)
        t_pai[:, :o] -= 0.5 * right @ (b_pai.transpose(0, 2, 1) @ left)
    active, extended = slice(o - n, o), density.active_columns
    t_pai[:, extended, active] += np.tensordot(b_pij[:, active, active], density.active, ((1, 2), (2, 3)))
    t_pai[:, active, active] += np.tensordot(b_pai[:, extended, active], density.active, 2)
    return t_pai


def _blocks(mol: gto.Mole, auxiliary: gto.Mole, t_pai: Array, images: Array) -> list[_Block]:
    offsets = auxiliary.ao_loc_nr()
    blocks = []
    for atom, (first, last, _, _) in enumerate(auxiliary.aoslice_by_atom().tolist()):
        equivalent = set(images[:, atom].tolist())
        if atom > min(equivalent):
            continue
        for run in grouped(np.diff(offsets[first : last + 1]).tolist(), _TASK_ELEMENTS // mol.nao_nr() ** 2):
            start, stop = first + run.start, first + run.stop
            shells = range(mol.nbas + start, mol.nbas + stop)
            blocks.append(_Block(atom, len(equivalent), shells, t_pai[offsets[start] : offsets[stop]]))
    return blocks
