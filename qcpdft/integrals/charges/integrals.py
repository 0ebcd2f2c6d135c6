"""The molecule and K spherical charges: E = Σ_k q_k v_k, with the potential v_k = Σ_A Z_A (A|k) − Σ D_μν (μν|k).

Densities and potentials meet as Hermite Gaussians, so no integral (μν|k) is formed unless it is to be kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyscf import gto
from scipy.spatial import KDTree
from scipy.special import erf

from qcpdft.algebra import Array, slices
from qcpdft.integrals.charges.far_field import ORDER, Shift
from qcpdft.integrals.charges.kernels import RUN, Centres, add_integrals, interact
from qcpdft.integrals.hermite import recursion, summed_orders
from qcpdft.integrals.shell_pairs import ShellPairs, shell_pairs
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.lazy import lazy

POINT = 1e24  # the exponent of a point charge
_MANY = 1000  # fewer distant charges do not repay the multipoles


@dataclass(frozen=True)
class _Sites:
    """Some of the charges, in runs that the kernels take."""

    runs: list[tuple[Array, Centres]]  # each with its charges' numbers
    workers: Workers

    def interact(self, others: Centres, degree: int, charges: Array, densities: Array, at_sites: Array) -> Array:
        """Return the charges' potential at `others`, and add the potential of d `densities` to `at_sites`.

        `at_sites` has shape (d, 1, K) for the potential, or (d, 3, K) for its gradient.
        """
        order = at_sites.shape[1] // 3
        sums = summed_orders(order, degree)[order:]
        tables = recursion(degree + order)

        def block(run: tuple[Array, Centres]) -> Array:
            at_others, share = interact(others, run[1], charges[run[0]], densities, sums, tables)
            at_sites[:, :, run[0]] += share
            return at_others

        return self.workers.local_sum(block, self.runs)


@dataclass(frozen=True)
class ChargeIntegrals:
    """The interaction of a molecule with K point or Gaussian charges, computed as it is needed."""

    mol: gto.Mole
    positions: Array  # (K, 3)
    exponents: Array  # (K,)
    workers: Workers

    @lazy
    def nuclear_potential(self) -> Array:
        """The potential of the nuclei at the charges, with shape (K,)."""
        return sum((z * self._from_nucleus(atom)[0] for atom, z in self._nuclei), np.zeros(len(self.positions)))

    def electronic_potential(self, density: Array) -> Array:
        """Return Σ D_μν (μν|k), with shape (K,), for a density (N, N)."""
        return self._interact(np.zeros(len(self.positions)), self._pairs.folded(density)[None], 1)[1][0, 0]

    def matrix(self, charges: Array) -> Array:
        """Return Σ q_k (μν|k), with shape (N, N), for charges (K,)."""
        packed = np.zeros(self._pairs.count)
        potentials = self._interact(charges, np.zeros((0, len(packed))), 1)[0]
        for shape, rows, potential in zip(self._pairs.shapes, self._rows, potentials):
            np.add.at(packed, rows, np.einsum("ptf,pt->pf", shape.products.expansion, potential))
        return self._pairs.unfolded(packed)

    def gradients(self, charges: Array, densities: Array, overlaps: Array) -> Array:
        """Return the gradient (d, atoms + K, 3) of E for d densities. `overlaps` (d,) weight the nuclear terms."""
        result = np.zeros((len(densities), self.mol.natm + len(charges), 3))
        atoms, sites = result[:, : self.mol.natm], result[:, self.mol.natm :]
        packed = np.array([self._pairs.folded(density) for density in densities])
        potentials, field = self._interact(charges, packed, 3)
        sites += charges[:, None] * field.transpose(0, 2, 1)
        for shape, rows, potential in zip(self._pairs.shapes, self._rows, potentials):
            raised = potential[:, summed_orders(1, shape.primitives.degree)[1:]]
            first = np.einsum("xptf,pt->pxf", shape.derivative(), potential)
            both = raised @ shape.products.expansion
            shares = np.einsum("cpxf,dpf->pcdx", [first, both - first], packed[:, rows])
            np.subtract.at(atoms.swapaxes(0, 1), shape.primitives.atoms, shares)
        for atom, z in self._nuclei:
            pull = np.multiply.outer(z * overlaps, charges[:, None] * self._from_nucleus(atom)[1])
            sites += pull
            atoms[:, atom] -= pull.sum(axis=1)
        return result

    def stored(self) -> StoredIntegrals:
        """Compute all integrals (μν|k) and keep them in memory."""

        def block(run: tuple[Array, Centres]) -> tuple[Array, Array]:
            integrals = np.zeros((pairs.count, len(run[0])))
            for shape, own, shift in zip(pairs.shapes, rows, shifts):
                tables = recursion(shape.primitives.degree)
                add_integrals(integrals, own, shape.products.expansion, shift.gaussians, run[1], tables)
            return run[0], integrals

        pairs, rows, shifts = self._pairs, self._rows, self._shifts  # built here, and not on each thread
        runs = self._sites(np.arange(len(self.positions))).runs
        return StoredIntegrals(pairs, list(self.workers.local_map(block, runs)), self.workers)

    def _interact(self, charges: Array, packed: Array, components: int) -> tuple[list[Array], Array]:
        """Return the charges' potential (P, t) at each shape's products, and that of densities (d, rows) at the
        charges.
        """
        near, far = self._near_and_far
        at_sites = np.zeros((len(packed), components, len(charges)))
        hermite = []
        potentials = []
        for shape, rows, shift in zip(self._pairs.shapes, self._rows, self._shifts):
            hermite.append(np.einsum("ptf,dpf->dpt", shape.products.expansion, packed[:, rows], order="C"))
            potentials.append(near.interact(shift.gaussians, shape.primitives.degree, charges, hermite[-1], at_sites))
        if far is not None:
            atoms = Centres(np.full(self.mol.natm, POINT), self.mol.atom_coords().T.copy())
            multipoles = np.sum([shift.multipoles(own) for shift, own in zip(self._shifts, hermite)], axis=0)
            series = far.interact(atoms, ORDER, charges, multipoles, at_sites)
            for shift, potential in zip(self._shifts, potentials):
                potential += shift.potential(series, potential.shape[1])
        return potentials, at_sites

    def _from_nucleus(self, atom: int) -> tuple[Array, Array]:
        """Return a unit nucleus's potential (A|k), (K,), and its derivative by the charge's position, (K, 3)."""
        separations = self.positions - self.mol.atom_coord(atom)
        distances = np.linalg.norm(separations, axis=1) + 1e-100
        potential, slope = smeared_coulomb(distances, np.sqrt(self.exponents))
        return potential, slope[:, None] * separations

    @property
    def _nuclei(self) -> list[tuple[int, int]]:
        return [(atom, z) for atom, z in enumerate(self.mol.atom_charges()) if z]

    @lazy
    def _near_and_far(self) -> tuple[_Sites, _Sites | None]:
        reach = max(shift.reach for shift in self._shifts)
        is_far = (KDTree(self.mol.atom_coords()).query(self.positions)[0] > reach) & (self.exponents >= POINT)
        if is_far.sum() < _MANY:
            return self._sites(np.arange(len(is_far))), None
        return self._sites(np.flatnonzero(~is_far)), self._sites(np.flatnonzero(is_far))

    def _sites(self, numbers: Array) -> _Sites:
        runs = [numbers[run] for run in slices(len(numbers), RUN, multiple=2)]
        return _Sites([(k, Centres(self.exponents[k], self.positions[k].T.copy())) for k in runs], self.workers)

    @lazy
    def _pairs(self) -> ShellPairs:
        return shell_pairs(self.workers, self.mol)

    @lazy
    def _rows(self) -> list[Array]:
        """For each shape, the packed rows (P, F) that each product adds to."""
        found = []
        for shape, first in zip(self._pairs.shapes, self._pairs.first_rows):
            counts = np.diff(shape.products.starts)
            width = shape.products.expansion.shape[2]
            found.append(first + np.arange(len(counts) * width).reshape(-1, width).repeat(counts, axis=0))
        return found

    @lazy
    def _shifts(self) -> list[Shift]:
        products = (shape.products for shape in self._pairs.shapes)
        return [Shift(Centres(each.exponent, each.centre), self.mol.atom_coords()) for each in products]


@dataclass(frozen=True)
class StoredIntegrals:
    """Stored integrals (μν|k). They give the potential and matrix of `ChargeIntegrals` several times faster."""

    pairs: ShellPairs
    blocks: list[tuple[Array, Array]]  # the numbers k of a run, and (μν|k) as (rows, run)
    workers: Workers

    def electronic_potential(self, density: Array) -> Array:
        """Return Σ D_μν (μν|k), with shape (K,), for a density (N, N)."""
        packed = self.pairs.folded(density)
        return np.concatenate(list(self.workers.local_map(lambda block: packed @ block[1], self.blocks)))

    def matrix(self, charges: Array) -> Array:
        """Return Σ q_k (μν|k), with shape (N, N), for charges (K,)."""
        return self.pairs.unfolded(self.workers.local_sum(lambda block: block[1] @ charges[block[0]], self.blocks))


def smeared_coulomb(distances: Array, steepness: Array) -> tuple[Array, Array]:
    """Return erf(ξ r) / r, and its derivative by r divided by r."""
    scaled = steepness * distances
    potential = erf(scaled) / distances
    bump = 2 / np.sqrt(np.pi) * steepness * np.exp(-(scaled**2))
    return potential, (bump - potential) / distances**2
