"""The CASSCF Hessian as an operator. Newton's method and the Lagrange multipliers both use it.

A dot marks the first-order change along a step (K, x). The orbital part of the product is the gradient made from
Ḟ + ½ (F Kᵀ + Kᵀ F), and the CI part for state I is 2 w_I [(H − E_I) x_I + Ḣ c_I].
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import add

import numpy as np

from qcpdft.algebra import (
    Array,
    eightfold,
    folded,
    pair_count,
    pair_index,
    pair_multiplicity,
    pairs,
    slices,
    symmetrized,
)
from qcpdft.casscf.polarization import density_change, reaction
from qcpdft.casscf.restraint import Restraint, restraint
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.densities import Densities
from qcpdft.runtime.lazy import lazy
from qcpdft.runtime.slabs import symmetric_product
from qcpdft.runtime.small_products import matrix_product


@dataclass(frozen=True)
class Change:
    """All that changes, to first order, along one step."""

    generator: Array  # K, (M, o)
    orbitals: Array  # Ċ, (N, o)
    densities: Densities  # averaged over the states
    fock: Array  # Ḟ, (M, o), with the orbitals on its left held still
    residuals: Array  # (states, functions)

    def __add__(self, other: Change) -> Change:
        return Change(*map(add, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Hessian:
    wavefunction: Wavefunction

    def __call__(self, step: Array, precision: type = np.float64) -> Array:
        """`precision` is that of the large matrix products."""
        return self.product(self.change(step, precision))

    def restrained(self, step: Array, precision: type) -> Array:
        """What the iterations use."""
        return self.product(self.change(step, precision), restrained=True)

    def product(self, change: Change, restrained: bool = False) -> Array:
        psi = self.wavefunction
        o, k = psi.frame.occupied_count, change.generator
        # Of F Kᵀ only the occupied rows and columns are read. Its rows count as columns with the other sign.
        second_order = change.fock + 0.5 * psi.fock @ k[:o].T
        second_order[:o] += 0.5 * k.T @ psi.fock
        second_order[o:] -= k[o:] @ symmetrized(psi.fock[:o])
        if restrained:
            self.restraint.add_to(second_order, k)
        return psi.joined(psi.frame.orbital_gradient(second_order), 2 * psi.weights[:, None] * change.residuals)

    def change(self, step: Array, precision: type = np.float64) -> Change:
        psi, frame = self.wavefunction, self.wavefunction.frame
        k, x = psi.split(step)
        rows, c_all = self.reach, frame.orbitals.coefficients
        dot_active = c_all @ k[:, frame.active]
        dot_c = np.hstack([c_all[:, rows] @ k[rows, frame.core], dot_active])

        workers = frame.hamiltonian.workers
        of_ci = workers.meanwhile(self.ci_response, k, x, dot_active, precision)
        of_two_body = workers.meanwhile(symmetric_product, workers, self.w_tmun, dot_active.T[None])
        dot_field = self.field_change(k, dot_c, precision)
        dot_densities, products = of_ci()

        core = c_all[:, rows].T @ dot_field[:, frame.core] + psi.f_pq[rows, rows] @ k[rows, frame.core]
        active = (dot_field[:, frame.active] + frame.core_fock @ dot_active) @ psi.densities.one
        dot_fock = np.zeros(k.shape)
        dot_fock[rows, frame.core] = 2 * (core + np.tensordot(folded(dot_densities.one), self.f_tupi[:, rows], 1))
        dot_fock[:, frame.active] = c_all.T @ (active + frame.active_columns(dot_densities) + of_two_body()[0].T)
        if self.has_reaction:
            dot_d = density_change(frame, psi.densities.one, dot_c, dot_densities.one)
            fock, moved = reaction(frame, psi.densities.one, psi.ci.astype(precision), dot_d)
            dot_fock, products = dot_fock + fock, products + moved
        return Change(k, dot_c, dot_densities, dot_fock, products - psi.active_energies[:, None] * x)

    @property
    def reach(self) -> slice:
        """The orbitals that the core may turn into."""
        return slice(None)

    @property
    def has_reaction(self) -> bool:
        return bool(self.wavefunction.frame.hamiltonian.reactions)

    def field_change(self, k: Array, dot_c: Array, precision: type) -> Array:
        """(N, o): the change of the mean field on the core orbitals, and of the core's field on the active ones."""
        psi, frame = self.wavefunction, self.wavefunction.frame
        x_mi = np.hstack([2 * dot_c[:, frame.core], dot_c[:, frame.active] @ psi.densities.one])
        return frame.integrals.field_response(x_mi.astype(precision), False)

    def ci_response(self, k: Array, x: Array, dot_active: Array, precision: type) -> tuple[Densities, Array]:
        """The change of the averaged densities, and H x + Ḣ c for each state."""
        psi, frame = self.wavefunction, self.wavefunction.frame
        terms = [(frame.operator, x)] if x.any() else []
        if k.any() or not terms:  # a step may be in the CI vectors alone
            of_core = 4 * np.tensordot(self.f_tupi[:, self.reach], k[self.reach, frame.core], 2)
            dot_h = 2 * symmetrized(frame.h_mt.T @ dot_active) + of_core[pair_index(dot_active.shape[1])]
            dot_g = 4 * eightfold(np.tensordot(dot_active.T, frame.g_mtuv, 1))
            terms.append((frame.space.operator(dot_h, dot_g), psi.ci))
        by_state = ([(operator, vectors[i].astype(precision)) for operator, vectors in terms] for i in range(len(x)))
        products = np.array([frame.space.apply(*each) for each in by_state])
        ci_change = psi.weights[:, None] * (x + self._mixing(products))
        return psi.density_change(ci_change.astype(precision)) if ci_change.any() else 0.0 * psi.densities, products

    @lazy
    def restraint(self) -> Restraint:
        return restraint(self.wavefunction)

    @lazy
    def w_tmun(self) -> list[Array]:
        """Σ_vw (μν|vw) d_tuvw + 2 (μv|νw) d_tvuw, a slab for each t: how the two-body field follows the orbitals."""
        frame, two = self.wavefunction.frame, self.wavefunction.densities.two
        (nao, n), (t, u) = frame.c_active.shape, pairs(len(two))
        j, k, by_k = frame.integrals.j_pair_mn, frame.integrals.k_pair_mn, two[t, :, u]
        weights = np.hstack([folded(d) for d in (two[t, u], by_k, by_k.swapaxes(1, 2))])
        weights *= 0.5 * pair_multiplicity(n)[:, None]
        slabs = [np.empty((nao, count, nao)) for count in range(1, n + 1)]

        def fill(rows: slice) -> None:
            operators = np.concatenate([j[:, rows], k[:, rows], k.swapaxes(1, 2)[:, rows]])
            w_mpn = matrix_product(weights, operators).swapaxes(0, 1)
            for first, slab in enumerate(slabs):
                slab[rows] = w_mpn[:, pair_count(first) : pair_count(first + 1)]

        frame.hamiltonian.workers.local_each(fill, slices(nao, 2**18 // (n**2 * nao)))
        return [slab.reshape(nao, -1) for slab in slabs]

    @lazy
    def f_tupi(self) -> Array:
        """(pi|tu) − ¼ (pt|iu) − ¼ (pu|it), for packed tu: the field of an active density, on the core orbitals."""
        frame = self.wavefunction.frame
        j, k, c_all = frame.integrals.j_pair_mn, frame.integrals.k_pair_mn, frame.orbitals.coefficients
        f_tupi = np.empty((len(j), c_all.shape[1], frame.core_count))

        def fill(run: slice) -> None:
            for j_mn, k_mn, f_pi in zip(j[run], k[run], f_tupi[run]):
                matrix_product(c_all.T, matrix_product(j_mn - 0.25 * (k_mn + k_mn.T), frame.c_core), f_pi)

        frame.hamiltonian.workers.local_each(fill, slices(len(f_tupi), 2**17 // c_all.size))
        return f_tupi

    def _mixing(self, products: Array) -> Array | float:
        """How the states mix to stay eigenvectors. Between equal weights it changes no density."""
        psi = self.wavefunction
        if np.all(psi.weights == psi.weights[0]):
            return 0.0
        couplings = products @ psi.ci.T
        gaps = psi.active_energies[:, None] - psi.active_energies
        matters = (psi.weights[:, None] != psi.weights) & (gaps != 0)
        return np.divide(couplings, gaps, out=np.zeros_like(gaps), where=matters) @ psi.ci
