"""Atomic mean-field spin–orbit integrals (AMFI; Heß, Marian, Wahlgren and Gropen, Chem. Phys. Lett. 1996, 251, 365).

H = (i/2c²) W·s. With the potential energy V of an electron, and the potential Φ of a product of functions,

    W_pq = ∫ V ∇p × ∇q − (3/2) (K_pq − K_qp),    K_pq = Σ_φ n_φ ∫ Φ[φ q] ∇p × ∇φ

Each atom has its own nucleus and the spherical average of its electrons. Then W is r × ∇ times radial integrals, as
Blume and Watson found (Proc. R. Soc. A 1962, 270, 127), and those cost next to nothing even for a heavy atom.
With X2C, the functions under a gradient are the small components of the atom's Dirac equation.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre
from pyscf import gto
from pyscf.dft.gen_grid import MakeAngularGrid
from scipy.interpolate import make_interp_spline

from qcpdft.algebra import Array
from qcpdft.parallel.workers import Workers
from qcpdft.system.basis.named import AtomBasis
from qcpdft.system.molecule import build_mol, function_atoms
from qcpdft.terms.x2c import decoupled, lone_atom

_STEP = 0.04  # in ln r
_RADII = np.exp(np.arange(-13.0, 4.0, _STEP))
_VOLUMES = _STEP * _RADII**3  # r² dr
_DIRECTIONS = 110  # a Lebedev grid that is exact for products of two functions up to l = 8


@dataclass(frozen=True)
class _PartialWave:
    """The radial parts of some functions for one l. Each array is (2l + 1, radii, functions)."""

    large: Array  # the functions themselves
    small: Array  # their small components with X2C, and otherwise the same as `large`
    slope: Array  # the radial derivative of `small`

    def __matmul__(self, coefficients: Array) -> _PartialWave:
        return _PartialWave(self.large @ coefficients, self.small @ coefficients, self.slope @ coefficients)


def spin_orbit_field(mol: gto.Mole, density: Array, orbitals: Array, relativistic: bool, workers: Workers) -> Array:
    """Return the real, antisymmetric W (3, n, n) over `orbitals` (N, n). The AO `density` (N, N) screens the nuclei."""
    owners = function_atoms(mol)
    charges = mol.atom_charges()
    atoms = np.flatnonzero(charges).tolist()
    kinds = {mol.atom_symbol(atom): atom for atom in atoms}
    waves = {label: _partial_waves(lone_atom(mol, atom), relativistic) for label, atom in kinds.items()}

    def share(atom: int) -> Array:
        own = owners == atom
        return _atomic_field(waves[mol.atom_symbol(atom)], charges[atom], density[own][:, own], orbitals[own])

    return workers.local_sum(share, atoms)


def _atomic_field(waves: list[_PartialWave], charge: int, density: Array, orbitals: Array) -> Array:
    """Return one atom's W (3, n, n). `density` and the rows of `orbitals` run over that atom's basis functions."""
    shells = [_density_kernels(each, density) for each in waves]
    electrons = _VOLUMES * sum(np.sum(each.large @ density * each.large, axis=(0, 2)) for each in waves)
    unscreened = charge - (np.cumsum(electrons) - 0.5 * electrons)
    field = np.zeros((3, orbitals.shape[1], orbitals.shape[1]))
    r = _RADII[:, None]
    for l in range(1, len(waves)):
        own = waves[l] @ orbitals
        with_value, with_slope = _exchange_kernels(l, shells)
        weighted = _VOLUMES[:, None] * own.large
        direct = -0.5 * unscreened[:, None] / r**3 * own.small
        terms = (
            (own.small, direct - 1.5 * with_slope @ weighted / r),
            (own.slope / r + own.small / r**2, -1.5 * with_value @ weighted),
        )
        for bra, ket in terms:
            field += np.einsum("xab,art,bru->xtu", _harmonics(l)[1], _VOLUMES[:, None] * bra, ket, optimize=True)
    return field - field.transpose(0, 2, 1)


def _density_kernels(waves: _PartialWave, density: Array) -> Array:
    """Return Σ n φ(r) φ(r′) as (2, radii, radii), with the small component and then its slope at r."""
    return np.tensordot(np.array([waves.small, waves.slope]), waves.large @ density, ((1, 3), (0, 2)))


def _exchange_kernels(l: int, shells: list[Array]) -> Array:
    """Return the density kernels times the multipoles of 1/r₁₂ that link each shell to l, as (2, radii, radii)."""
    multipole = 1 / np.maximum.outer(_RADII, _RADII)
    ratio = multipole * np.minimum.outer(_RADII, _RADII)
    kernels = np.zeros_like(shells[0])
    for k in range(l + len(shells)):
        for other in range(abs(l - k), min(l + k + 1, len(shells)), 2):
            kernels += _angular_factors(l, other, k)[:, None, None] * (multipole * shells[other])
        multipole *= ratio
    return kernels


@cache
def _angular_factors(l: int, other: int, k: int) -> Array:
    """Return the angular factors (2,) of the two exchange kernels, between the shells l and `other` for multipole k.

    By the addition theorem, a sum over a shell is a Legendre polynomial P, and its angular gradient holds P′.
    """
    shell, multipole = Legendre.basis(other), Legendre.basis(k)
    polynomials = (shell.deriv() * multipole).integ(), shell * multipole
    return np.array([0.5 * (each * Legendre.basis(l)).integ(lbnd=-1)(1.0) for each in polynomials])


def _partial_waves(atom: gto.Mole, relativistic: bool) -> list[_PartialWave]:
    """Return the radial parts of an atom's basis functions, for each l."""
    large = small = _radial_parts(atom)
    if relativistic:
        dirac = decoupled(atom, Workers())
        small = [each @ dirac.small_components for each in _radial_parts(dirac.primitives)]
    slopes = [make_interp_spline(np.log(_RADII), each, k=5, axis=1)(np.log(_RADII), 1) for each in small]
    return [_PartialWave(u, f, slope / _RADII[:, None]) for u, f, slope in zip(large, small, slopes)]


def _radial_parts(atom: gto.Mole) -> list[Array]:
    """Project the basis functions on each Y_lm, which also finds the lower angular momenta in a Cartesian shell."""
    points = _RADII[:, None] * MakeAngularGrid(_DIRECTIONS)[:, None, :3]
    values = atom.eval_gto("GTOval", points.reshape(-1, 3)).reshape(*points.shape[:2], -1)
    return [np.tensordot(_harmonics(l)[0], values, 1) for l in range(atom._bas[:, gto.ANG_OF].max() + 1)]


@cache
def _harmonics(l: int) -> tuple[Array, Array]:
    """Return the real Y_lm times the Lebedev weights, (2l + 1, directions), and r × ∇, (3, 2l + 1, 2l + 1)."""
    shell = build_mol(["He"], [True], np.zeros((1, 3)), [AtomBasis([[l, [1.0, 1.0]]])])
    grid = MakeAngularGrid(_DIRECTIONS)
    values = shell.eval_gto("GTOval", grid[:, :3]).T
    weights = 4 * np.pi * grid[:, 3]
    return weights * values / np.sqrt(weights @ values[0] ** 2), shell.intor("int1e_cg_irxp")
