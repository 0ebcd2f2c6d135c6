"""The exact two-electron gradient, 2 Σ Γ_μνλσ (∇[μν]|λσ), without any derivative integral.

For each bra pair, the density is first moved into the Hermite Gaussians of the kets. The Hermite Coulomb integrals
then give its potential at the bra, and only that meets the bra's derivative. The tests check it against Libcint's
derivative integrals.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, pair_index, slices
from qcpdft.integrals.exact.density_rows import Factors, density_rows
from qcpdft.integrals.exact.hermite_potential import Bras, Kets, add_potential
from qcpdft.integrals.hermite import hermite_orders, recursion, summed_orders
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.integrals.primitive_pairs import PrimitivePairs, primitive_pairs
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.lazy import lazy
from qcpdft.system.symmetry import symmetry_weights

_NEGLIGIBLE = 1e-11  # size of the bra's derivative × size of the ket × density
_BATCH_COLUMNS = 96  # function pairs of the bra in one task
_DOMINANT = 0.2  # the share of the work above which an atom's one-centre integrals are skipped
_HEAVY = 40_000  # the least work that repays the further tasks
_AT_ONCE = 3  # densities: more would not stay in the cache


@dataclass(frozen=True)
class _Pass:
    """The data that all tasks of one pass over the integrals share."""

    densities: list[Factors]
    products: list[PrimitivePairs]  # by shape, the largest of each first
    sizes: list[Array]
    copies: Array  # (atoms, atoms): how many equivalent pairs of atoms each stands for

    @lazy
    def homes(self) -> list[Array]:
        """For each shape, the atom (P,) of each one-centre product on an atom that dominates the work, and else −1.

        One-centre integrals have no gradient and are skipped. Around a heavy atom they would be most of the work.
        """
        homes = [np.where(shape.atoms[:, 0] == shape.atoms[:, 1], shape.atoms[:, 0], -1) for shape in self.products]
        costs = [len(hermite_orders(shape.degree)) * shape.functions()[0].shape[1] for shape in self.products]
        work = np.dot(costs, [np.bincount(home + 1, minlength=len(self.copies) + 1) for home in homes])
        return [np.where(work[home + 1] > max(_DOMINANT * np.sum(work), _HEAVY), home, -1) for home in homes]

    @lazy
    def kets(self) -> dict[int, list[tuple[int, Kets, Array]]]:
        """For the bras of each value of `homes`, the kets that they meet: each shape's degree, products and sizes."""
        nao = len(self.densities[0].density.orbitals)
        found = defaultdict(list)
        for home in np.union1d(np.concatenate(self.homes), -1).tolist():
            for shape, sizes, homes in zip(self.products, self.sizes, self.homes):
                if (rows := np.flatnonzero((homes != home) | (homes < 0))).size:
                    found[home].append((shape.degree, _kets(shape[rows], nao), sizes[rows]))
        return found


def exact_gradients(mol: gto.Mole, densities: Sequence[TwoBodyDensity], images: Array, workers: Workers) -> Array:
    """Return the gradients (k, atoms, 3) of k densities, which share each evaluation of the Hermite integrals."""
    products, sizes = [], []
    for shape in primitive_pairs(mol):
        size = _sizes(shape)
        if (kept := np.argsort(-size, kind="stable")[: np.sum(size > _NEGLIGIBLE)]).size:
            products.append(shape[kept])
            sizes.append(size[kept])
    pair_images = pair_index(mol.natm)[images[:, :, None], images[:, None, :]]
    copies = symmetry_weights(pair_images)
    factors = list(map(Factors, densities))
    passes = (_Pass(factors[run], products, sizes, copies) for run in slices(len(factors), _AT_ONCE))
    return np.concatenate([workers.map_sum(derivative_integral_block, shared, _batches(shared)) for shared in passes])


def derivative_integral_block(shared: _Pass, batch: tuple[int, Array]) -> Array:
    """Return the contribution (k, atoms, 3) of one batch of bras: a shape's index and the rows of its products."""
    shape, rows = batch
    bra = shared.products[shape][rows]
    potential = _potential(shared, bra, shared.sizes[shape][rows], shared.homes[shape][rows[0]])
    first = np.einsum("xtpf,pkft->pkx", bra.first_centre_derivative(), potential)
    both = np.einsum("tpf,pkfxt->pkx", bra.expansion(), potential[..., summed_orders(1, bra.degree)[1:]])
    gradient = np.zeros((len(shared.copies), *first.shape[1:]))
    weights = 2 * shared.copies[tuple(bra.atoms.T)]
    np.add.at(gradient, bra.atoms, weights[:, None, None, None] * np.stack([first, both - first], axis=1))
    return gradient.swapaxes(0, 1)


def _potential(shared: _Pass, bra: PrimitivePairs, sizes: Array, home: int) -> Array:
    """Return Σ_λσ (Pt|λσ) Γ_μνλσ as [P, k, μν, t], up to one Hermite order above the bra's own."""
    starts = np.flatnonzero(np.diff(bra.shell_pair, prepend=-1, append=-1))
    mu, nu = bra[starts[:-1]].functions()
    gamma, largest = density_rows(shared.densities, mu, nu)
    least = _NEGLIGIBLE / (sizes * np.sqrt(1 + bra.exponent) * np.repeat(largest, np.diff(starts)))
    bras = Bras(starts, bra.exponent, bra.centre)
    orders = len(hermite_orders(bra.degree + 1))
    potential = np.zeros((len(sizes), gamma.shape[1], orders + -orders % 4))
    for degree, kets, ket_sizes in shared.kets.get(home, []):
        sums = np.zeros((len(kets.expansion), potential.shape[2]), np.uint32)
        sums[:, :orders] = summed_orders(degree, bra.degree + 1)
        needed = np.searchsorted(-ket_sizes, -least)
        add_potential(potential, bras, kets, needed, gamma, sums, recursion(bra.degree + 1 + degree))
    return potential[:, :, :orders].reshape(len(sizes), len(shared.densities), -1, orders)


def _sizes(products: PrimitivePairs) -> Array:
    """Estimate each product's Schwarz bound (P,), which is the root of its Coulomb energy with itself."""
    powers = 0.25 + 0.5 * hermite_orders(products.degree).sum(axis=1)
    return (products.exponent ** powers[:, None] * np.abs(products.expansion()).max(axis=2)).sum(axis=0)


def _kets(products: PrimitivePairs, nao: int) -> Kets:
    signs = (-1.0) ** hermite_orders(products.degree).sum(axis=1)
    expansion = products.expansion().transpose(0, 2, 1)
    function_pairs = pair_index(nao)[products.functions()].T
    padding = ((0, 0), (0, -len(function_pairs) % 3), (0, 0))
    return Kets(
        products.exponent,
        products.centre,
        np.ascontiguousarray(function_pairs, np.uint32),
        np.ascontiguousarray(np.pad(signs[:, None, None] * expansion, padding)),
    )


def _batches(shared: _Pass) -> list[tuple[int, Array]]:
    """Divide the symmetry-unique bras into tasks, each with one shape and one value of `homes`."""
    batches = []
    for k, (shape, homes) in enumerate(zip(shared.products, shared.homes)):
        for home in np.unique(homes):
            rows = np.flatnonzero((homes == home) & (shared.copies[tuple(shape.atoms.T)] > 0))
            batches += [(k, run) for run in _whole_shell_pairs(shape, rows)]
    return batches


def _whole_shell_pairs(products: PrimitivePairs, rows: Array) -> list[Array]:
    rows = rows[np.argsort(products.shell_pair[rows], kind="stable")]
    starts = np.flatnonzero(np.diff(products.shell_pair[rows], prepend=-1, append=-1))
    runs = slices(len(starts) - 1, _BATCH_COLUMNS // products.functions()[0].shape[1]) if len(rows) else []
    return [rows[starts[run.start] : starts[run.stop]] for run in runs]
