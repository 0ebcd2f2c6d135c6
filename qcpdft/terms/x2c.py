"""Scalar relativity: the spin-free one-electron X2C Hamiltonian (Liu and Peng, J. Chem. Phys. 2009, 131, 031104).

Over the uncontracted functions, made orthonormal, the spin-free Dirac equation is

    ⎡V  T        ⎤ ⎡L⎤   ⎡1       ⎤ ⎡L⎤
    ⎣T  W/4c² − T⎦ ⎣Σ⎦ = ⎣  T/2c²⎦ ⎣Σ⎦ ε,    W = ⟨∇μ|V|∇ν⟩

The large components L of its electronic solutions are made orthonormal, U = L (Lᵀ L)^(−1/2), and h = U ε Uᵀ.
This term is h − T − V: it adds to the isolated molecule.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.data.nist import LIGHT_SPEED

from qcpdft.algebra import Array, symmetrized
from qcpdft.integrals.one_electron import attraction_gradient, core_hamiltonian, kinetic_gradient, overlap_gradient
from qcpdft.parallel.workers import Workers
from qcpdft.system.basis.named import AtomBasis
from qcpdft.system.molecule import atom_shells, build_mol, element_symbols
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.term import Part, Term

_DEPENDENT = 1e-10  # combinations of primitives with a smaller squared norm get no correction
_C2 = LIGHT_SPEED**2


@dataclass(frozen=True)
class X2C(Term):
    """The scalar relativistic correction of spin-free X2C."""

    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Part:
        """Decouple the Dirac equation at the geometry of `mol`."""
        return decoupled(mol, workers)

    def nbytes(self, mol: gto.Mole) -> int:
        """Estimate the memory of the matrices over the uncontracted basis."""
        return 8 * 36 * uncontracted(mol)[0].nao_nr() ** 2


@dataclass(frozen=True)
class Decoupling:
    """The solutions of the Dirac equation in P primitives, which span n orthonormal functions. Positrons come first."""

    primitives: gto.Mole
    basis: Array  # (P, n)
    contraction: Array  # (n, N): the molecule's functions
    expansion: Array  # (n, N): the molecule's functions in the electronic solutions
    matrix: Array  # (N, N)
    energies: Array  # (2n,)
    large: Array  # (n, 2n)
    small: Array  # (P, 2n): σ·p/2c of these are the small components
    polar: tuple[Array, Array, Array]  # the electrons' L = a diag(s) b, so that U = a b
    workers: Workers
    constant: float = 0.0

    @property
    def small_components(self) -> Array:
        """The small components (P, N) of the molecule's basis functions."""
        return self.small[:, len(self.large) :] @ self.expansion

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """Return the nuclear derivative (k, atoms, 3) of matrix·D, for k `densities`."""
        by_s, by_t, by_v, by_w = map(np.array, zip(*map(self._integral_weights, densities)))
        mol = self.primitives
        atoms = np.flatnonzero(self.primitives.atom_charges()).tolist()
        potential = partial(attraction_gradient, mol, {"int1e_iprinv": by_v, "int1e_ipprinvp": by_w})
        return overlap_gradient(mol, by_s) + kinetic_gradient(mol, by_t) + self.workers.local_sum(potential, atoms)

    def _integral_weights(self, density: Array) -> tuple[Array, Array, Array, Array]:
        """Return the derivatives of matrix·D by S, T, V and W, each (P, P). They serve all the atoms at once.

        With δH and δM over the solutions, the electronic ones change by ½ δM among themselves, and by
        (δH − ε δM)/Δε towards the positrons. The metric S of the large components is 1, but not its change.
        """
        n = len(self.large)
        left, singular, right = self.polar
        positrons, electrons = self.energies[:n], self.energies[n:]
        large = self.large[:, n:]
        orthonormal_density = self.contraction @ density @ self.contraction.T
        unitary = left @ right
        by_unitary = 2 * orthonormal_density @ unitary * electrons
        # h = S U ε Uᵀ S with U = L G^(−1/2) and G = Lᵀ S L.
        divided = -1 / (np.outer(singular, singular) * np.add.outer(singular, singular))
        by_metric = right.T @ (divided * symmetrized(singular[:, None] * left.T @ by_unitary @ right.T)) @ right
        by_large = by_unitary @ (right.T / singular) @ right + 2 * large @ by_metric
        by_overlap = symmetrized(by_unitary @ unitary.T) + large @ by_metric @ large.T

        among = unitary.T @ orthonormal_density @ unitary
        towards = self.large[:, :n].T @ by_large / (electrons - positrons[:, None])
        by_h = np.vstack([towards, among])
        by_m = -np.vstack([towards * electrons, symmetrized(0.5 * large.T @ by_large + among * electrons)])

        upper, lower = self.basis @ self.large, self.small
        h_upper, h_lower = upper @ by_h, lower @ by_h
        plain = self.basis @ orthonormal_density @ self.basis.T
        h_ss = h_lower @ lower[:, n:].T
        by_s = upper @ by_m @ upper[:, n:].T + self.basis @ by_overlap @ self.basis.T
        by_t = h_upper @ lower[:, n:].T + h_lower @ upper[:, n:].T - h_ss + lower @ by_m @ lower[:, n:].T / (2 * _C2)
        by_v = h_upper @ upper[:, n:].T
        return symmetrized(by_s), symmetrized(by_t - plain), symmetrized(by_v - plain), symmetrized(h_ss) / (4 * _C2)


def decoupled(mol: gto.Mole, workers: Workers) -> Decoupling:
    """Solve the spin-free Dirac equation in the uncontracted basis, and form the X2C correction."""
    primitives, coefficients = uncontracted(mol)
    names = ("int1e_ovlp", "int1e_kin", "int1e_nuc", "int1e_pnucp")
    s, t, v, w = workers.local_map(primitives.intor_symmetric, names)
    upper = _orthonormal(s)
    n = upper.shape[1]
    lower = _orthonormal(t / (2 * _C2), n)
    coupling = upper.T @ t @ lower
    dirac = np.block([[upper.T @ v @ upper, coupling], [coupling.T, lower.T @ (w / (4 * _C2) - t) @ lower]])
    energies, solutions = scipy.linalg.eigh(dirac, driver="evd")
    left, singular, right = np.linalg.svd(solutions[:n, n:])
    contraction = upper.T @ s @ coefficients
    expansion = (left @ right).T @ contraction
    projected = upper @ contraction
    matrix = symmetrized(expansion.T * energies[n:] @ expansion - projected.T @ (t + v) @ projected)
    return Decoupling(
        primitives=primitives,
        basis=upper,
        contraction=contraction,
        expansion=expansion,
        matrix=matrix,
        energies=energies,
        large=solutions[:n],
        small=lower @ solutions[n:],
        polar=(left, singular, right),
        workers=workers,
    )


def uncontracted(mol: gto.Mole) -> tuple[gto.Mole, Array]:
    """Return a molecule with the distinct primitives, and the contraction coefficients (P, N)."""
    return mol.decontract_basis(aggregate=True)


def _orthonormal(metric: Array, count: int | None = None) -> Array:
    """Return X (P, count) with Xᵀ metric X = 1. Scaling first keeps the digits of tight and diffuse functions alike."""
    scale = metric.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(scale[:, None] * metric * scale)
    kept = slice(-(count or int(np.sum(values > _DEPENDENT))), None)
    return scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def lone_atom(mol: gto.Mole, atom: int) -> gto.Mole:
    """Return one all-electron atom of `mol` with its basis, at the origin."""
    basis = [AtomBasis(atom_shells(mol)[atom])]
    return build_mol([element_symbols(mol)[atom]], [True], np.zeros((1, 3)), basis, mol.cart)


def core_preference(atom: gto.Mole) -> float:
    """Tell for which Hamiltonian a lone atom's 1s functions were contracted.

    The result is negative for a relativistic one, positive for a nonrelativistic one, and 0 for uncontracted functions.

    It compares what the contraction costs the lowest level of each Hamiltonian, in units of the relativistic shift.
    """
    atom = atom.copy(deep=False)
    atom._bas = atom._bas[atom._bas[:, gto.ANG_OF] == 0]
    contracted, free = (_relativistic_shift(each) for each in (atom, uncontracted(atom)[0]))
    return 1 - contracted / free


def _relativistic_shift(atom: gto.Mole) -> float:
    """Return how far X2C shifts the lowest one-electron level."""
    basis = _orthonormal(atom.intor("int1e_ovlp"))
    plain = core_hamiltonian(atom)
    levels = [np.linalg.eigvalsh(basis.T @ h @ basis)[0] for h in (plain, plain + decoupled(atom, Workers()).matrix)]
    return float(levels[1] - levels[0])
