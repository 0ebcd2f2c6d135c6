"""Rows of a two-body density Γ over the basis functions, built from its factors as they are needed."""

from dataclasses import dataclass

import numpy as np
from pyscf import lib

from qcpdft.algebra import Array, folded, pair_count, pair_index, pairs, symmetrized
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.lazy import lazy


@dataclass(frozen=True)
class Factors:
    """The factors of one AO two-body density Γ. They are large, so each process builds them for itself."""

    density: TwoBodyDensity

    @lazy
    def coulomb(self) -> tuple[Array, Array]:
        """Two matrices A and B, (r, function pairs), such that the Coulomb-like part of Γ is Aᵀ B."""
        density = self.density
        left, right = _ao_pairs(density, density.coulomb + density.mean_field)
        extended = density.orbitals[:, density.active_columns]
        n = density.active.shape[1]
        active = extended[:, :n]
        v, w = pairs(n)
        tensor = np.moveaxis(folded(density.active), 2, 0)
        left = lib.pack_tril(np.concatenate([left, symmetrized(extended @ tensor @ active.T)]))
        right = lib.pack_tril(np.concatenate([right, symmetrized(active.T[v, :, None] * active.T[w, None, :])]))
        return 0.5 * np.vstack([left, right]), np.vstack([right, left])

    @lazy
    def exchange(self) -> tuple[Array, Array]:
        """Two arrays A and B, (N, r, N), such that the exchange-like part of Γ is Σ_r (A_μrλ B_νrσ + A_μrσ B_νrλ)."""
        left, right = (factor.transpose(1, 0, 2) for factor in _ao_pairs(self.density, self.density.mean_field))
        return np.ascontiguousarray(-0.125 * np.hstack([left, right])), np.ascontiguousarray(np.hstack([right, left]))


def density_rows(densities: list[Factors], mu: Array, nu: Array) -> tuple[Array, Array]:
    """Build the rows μν of Γ, with the permutational symmetry of the integrals.

    Returns them as [shell pair, density and μν, all function pairs], with the largest element of each shell pair.
    """
    nao = len(densities[0].density.orbitals)
    gamma = np.empty((len(mu), len(densities), mu.shape[1], pair_count(nao)))
    columns = pair_index(nao)[mu, nu]
    for k, factors in enumerate(densities):
        left, right = factors.coulomb
        np.matmul(left.T[columns], right, out=gamma[:, k])
        _add_exchange(gamma, k, *factors.exchange, mu, nu)
    rows = gamma.reshape(len(mu), -1, pair_count(nao))
    return rows, np.maximum(rows.max(axis=(1, 2)), -rows.min(axis=(1, 2))) + 1e-100


@kernel
def _add_exchange(gamma: Array, k: int, left: Array, right: Array, mu: Array, nu: Array) -> None:
    """Add the exchange-like part of density k. The number of r is even, and two at a time share each store."""
    for pair in range(mu.shape[0]):
        for f in range(mu.shape[1]):
            a = left[mu[pair, f]]
            b = right[nu[pair, f]]
            start = 0
            for l in range(len(left)):
                row = gamma[pair, k, f, start:]
                for r in range(0, len(a), 2):
                    a0, a1, b0, b1 = a[r, l], a[r + 1, l], b[r, l], b[r + 1, l]
                    for s in range(l + 1):
                        row[s] += a0 * b[r, s] + b0 * a[r, s] + a1 * b[r + 1, s] + b1 * a[r + 1, s]
                start += l + 1


def _ao_pairs(density: TwoBodyDensity, terms: tuple[tuple[Array, Array], ...]) -> tuple[Array, Array]:
    """Return the two AO densities of each term, as two arrays (terms, N, N)."""
    left, right = map(np.array, zip(*terms))
    occupied = density.occupied
    return symmetrized(density.orbitals @ left @ occupied.T), occupied @ right @ occupied.T
