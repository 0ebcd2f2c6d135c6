"""One pass over the derivatives of the exact integrals, by quartets of atoms.

Moving all atoms of a quartet together changes no integral. So the derivative for its dearest atom is never
computed: it is minus the sum of the others.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, pair_multiplicity, pairs, symmetrized
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.integrals.shells import ShellIntegrals
from qcpdft.lazy import lazy
from qcpdft.parallel import Workers

Quartet = tuple[int, ...]

_NEGLIGIBLE = 1e-12  # Schwarz bound times density
_TO_FRONT = ((0, 1, 2, 3), (1, 0, 2, 3), (2, 3, 0, 1), (3, 2, 0, 1))


@dataclass(frozen=True)
class _Pass:
    """What every task shares. The AO factors are built where they are used, not sent."""

    density: TwoBodyDensity
    integrals: ShellIntegrals
    shells: list[tuple[int, int]]  # by atom
    functions: list[slice]  # by atom
    schwarz: Array  # (atoms, atoms)

    @lazy
    def coulomb_factors(self) -> tuple[Array, Array]:
        """A and B, (N, N, r), such that the Coulomb-like part of Γ is Σ_r A_μνr B_λσr."""
        density = self.density
        left, right = _ao_pairs(density, density.coulomb + density.mean_field)
        extended = density.orbitals[:, density.active_columns]
        n = density.active.shape[1]
        active, (v, w) = extended[:, :n], pairs(n)
        tensor = np.moveaxis(density.active[:, :, v, w] * pair_multiplicity(n), 2, 0)
        left = np.concatenate([left, symmetrized(extended @ tensor @ active.T)])
        right = np.concatenate([right, symmetrized(active.T[v, :, None] * active.T[w, None, :])])
        return _both_ways(left, right, 0.5)

    @lazy
    def exchange_factors(self) -> tuple[Array, Array]:
        """A and B such that the exchange-like part of Γ is Σ_r (A_μλr B_νσr + A_μσr B_νλr)."""
        return _both_ways(*_ao_pairs(self.density, self.density.mean_field), -0.125)


def exact_gradient(mol: gto.Mole, density: TwoBodyDensity, workers: Workers) -> Array:
    ranges = mol.aoslice_by_atom().tolist()
    shells = [(start, stop) for start, stop, _, _ in ranges]
    shared = _Pass(
        density,
        ShellIntegrals(mol, "int2e_ip1", components=3),
        shells,
        [slice(start, stop) for _, _, start, stop in ranges],
        _schwarz_bounds(mol, shells),
    )
    return workers.map_sum(derivative_integral_block, shared, [(a, b) for a, b in zip(*pairs(mol.natm))])


def derivative_integral_block(shared: _Pass, bra: tuple[int, int]) -> Array:
    """(atoms, 3): the share of all quartets (AB|CD) with this bra and CD ≤ AB."""
    gradient = np.zeros((len(shared.shells), 3))
    a, b = bra
    for c in range(a + 1):
        for d in range((b if c == a else c) + 1):
            bound = shared.schwarz[a, b] * shared.schwarz[c, d]
            if bound < _NEGLIGIBLE or a == b == c == d:
                continue
            gamma = _density_block(shared, (a, b, c, d))
            if bound * np.abs(gamma).max() >= _NEGLIGIBLE:
                _add_quartet(gradient, shared, (a, b, c, d), gamma)
    return gradient


def _add_quartet(gradient: Array, shared: _Pass, atoms: Quartet, gamma: Array) -> None:
    omitted, derivatives = _plan(tuple(atoms.index(atom) for atom in atoms))
    for order, count in derivatives:
        first, second, third, fourth = (atoms[position] for position in order)
        shells = shared.shells[first] + shared.shells[second] + shared.shells[third] + shared.shells[fourth]
        weights = gamma.transpose(order)
        if third == fourth:
            size = weights.shape[2]
            weights = weights[:, :, pairs(size)[0], pairs(size)[1]] * pair_multiplicity(size)
        integrals = shared.integrals(shells, "s2kl" if third == fourth else "s1")
        derivative = -count * (integrals.reshape(3, -1) @ weights.ravel())
        gradient[first] += derivative
        gradient[atoms[omitted]] -= derivative


@cache
def _plan(pattern: Quartet) -> tuple[int, list[tuple[Quartet, int]]]:
    """For a pattern of equal atoms: the position to omit, and the (index order, count) of each derivative."""
    a, b, c, d = pattern
    images = (1 + (a != b)) * (1 + (c != d)) * (1 + ((a, b) != (c, d)))
    forms = [(pattern[i], pattern[j], *sorted((pattern[k], pattern[l]))) for i, j, k, l in _TO_FRONT]
    counts = Counter(forms)
    omitted = max(pattern, key=lambda atom: sum(1 + (f[2] != f[3]) for f in counts if f[0] == atom))
    return omitted, [(_TO_FRONT[forms.index(f)], images * n) for f, n in counts.items() if f[0] != omitted]


def _density_block(shared: _Pass, atoms: Quartet) -> Array:
    """Γ_μνλσ on four atoms, with the symmetry of the integrals."""
    m, n, l, s = (shared.functions[atom] for atom in atoms)
    left, right = shared.coulomb_factors
    gamma = _outer(left[m, n], right[l, s])
    left, right = shared.exchange_factors
    gamma += _outer(left[m, l], right[n, s]).transpose(0, 2, 1, 3)
    gamma += _outer(left[m, s], right[n, l]).transpose(0, 2, 3, 1)
    return gamma


def _outer(left: Array, right: Array) -> Array:
    rank = left.shape[2]
    return (left.reshape(-1, rank) @ right.reshape(-1, rank).T).reshape(left.shape[:2] + right.shape[:2])


def _ao_pairs(density: TwoBodyDensity, terms: tuple[tuple[Array, Array], ...]) -> tuple[Array, Array]:
    left, right = map(np.array, zip(*terms))
    occupied = density.occupied
    return symmetrized(density.orbitals @ left @ occupied.T), occupied @ right @ occupied.T


def _both_ways(left: Array, right: Array, factor: float) -> tuple[Array, Array]:
    """Factors of left ⊗ right + right ⊗ left, with the rank as the last index."""
    first, second = np.concatenate([left, right]), np.concatenate([right, left])
    return factor * first.transpose(1, 2, 0).copy(), second.transpose(1, 2, 0).copy()


def _schwarz_bounds(mol: gto.Mole, shells: list[tuple[int, int]]) -> Array:
    """max √(μν|μν) for each pair of atoms."""
    from pyscf.scf import _vhf

    by_shell = _vhf._VHFOpt(mol, "int2e", qcondname="CVHFnr_int2e_q_cond", direct_scf_tol=1e-30).q_cond
    return np.array([[by_shell[slice(*a), slice(*b)].max() for b in shells] for a in shells])
