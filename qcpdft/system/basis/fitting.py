"""The auxiliary basis of one atom for density fitting. Every set is tested on the free atom before it is used."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from pyscf import gto
from pyscf.df import addons
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.runtime.journal import Journal
from qcpdft.system.basis.free_atom import FreeAtom
from qcpdft.system.basis.library import spelling
from qcpdft.system.basis.named import named_shells
from qcpdft.system.basis.pople import pople_parent
from qcpdft.system.basis.radial import Shells, radial_functions

_GOOD, _POOR, _USELESS = 1e-3, 5e-3, 0.5  # errors of the free atom's energy, in hartree
_ECP_ALLOWANCE = 0.03  # the error allowed with an ECP, whose orbitals our free atom only approximates
_UNIVERSAL = "def2-universal-jkfit"
_RADII = np.geomspace(1e-5, 30, 200)  # bohr
_VOLUMES = _RADII**3 * np.log(_RADII[1] / _RADII[0])


def fitting_shells(atom: FreeAtom, orbital_name: str | None, name: str | None, journal: Journal) -> Shells:
    """Return the auxiliary set `name`. Without a name, return the first good candidate, or else the best one."""
    if name:
        return _requested(atom, name, journal)
    tried = []
    for title, shells, tolerance in _candidates(atom, orbital_name):
        if (error := abs(fitting_error(atom, shells))) < tolerance:
            break
        tried.append((error, title, shells))
    else:
        error, title, shells = min(tried)
        if error > _POOR:
            journal.warn(
                "poor_fitting",
                f"{_error_sentence('The best fitting set', error, atom)} Turn 'density_fitting' off to avoid that.",
            )
    journal.write(f"Fitting functions for {atom.symbol}: {title}")
    return shells


def _error_sentence(subject: str, error: float, atom: FreeAtom) -> str:
    return f"{subject} errs by about {error:.2g} hartree for a free {atom.symbol} atom in this basis."


def _requested(atom: FreeAtom, name: str, journal: Journal) -> Shells:
    """Load the set that the user named. Warn if it fits the atom poorly, and raise an error if it is useless."""
    advice = "Leave the keyword out, and a set is chosen that suits each atom."
    if (shells := named_shells(name, atom.symbol)) is None:
        raise InputError(f"auxiliary_basis '{name}' is unknown, or has no functions for {atom.symbol}. {advice}")
    error = abs(fitting_error(atom, shells))
    message = _error_sentence(f"auxiliary_basis '{name}'", error, atom)
    if error > _USELESS:
        raise InputError(f"{message} It was made for an ECP, or for another purpose. {advice}")
    if error > (_ECP_ALLOWANCE if atom.core else _POOR):
        journal.warn("poor_fitting", f"{message} {advice}")
    return shells


def _candidates(atom: FreeAtom, orbital_name: str | None) -> Iterator[tuple[str, Shells, float]]:
    """Yield the name, the shells and the allowed error of each auxiliary set to try.

    The set that was made for the orbital basis is allowed a larger error, because other programs use it too.
    """
    mol = gto.Mole().build(
        False, False, verbose=0, atom=[(atom.symbol, (0, 0, 0))], basis={atom.symbol: atom.shells}, spin=None
    )
    own = orbital_name and addons.predefined_auxbasis(mol, pople_parent(orbital_name) or spelling(orbital_name))
    if own and (shells := named_shells(own, atom.symbol)):
        yield own, shells, _ECP_ALLOWANCE if atom.core else 2 * _GOOD
    # These follow the basis, so without its polarization functions they cannot fit a bond.
    tempered = addons.aug_etb(mol)[atom.symbol]
    needed = _least_momentum(atom.symbol)
    if max(shell[0] for shell in tempered) >= needed:
        yield "even-tempered", tempered, _GOOD
    if shells := named_shells(_UNIVERSAL, atom.symbol):
        yield _UNIVERSAL, shells, _GOOD
    yield "even-tempered, widened", _widened(tempered, needed), _GOOD


def _least_momentum(symbol: str) -> int:
    """Return the highest angular momentum that an auxiliary set must reach to fit the element's bonds."""
    return 2 if symbol in ("H", "He", "Li", "Be", "Na", "Mg", "K", "Ca") else 3


def _widened(tempered: Shells, highest: int) -> Shells:
    """Extend an even-tempered set to exponents four times as large, and to the angular momentum `highest`.

    The s series gets closer steps. A missing series starts where the one before it does, and is short.
    """
    shells = []
    least, most = 0.1, 1.0
    for l in range(max(highest, *(shell[0] for shell in tempered)) + 1):
        own = radial_functions(tempered, l).exponents
        least, most = (own.min(), 4 * own.max()) if len(own) else (least, 16 * least)
        count = 1 + round(np.log(most / least) / np.log(2.0 if l else 1.75))
        shells += [[l, [exponent, 1.0]] for exponent in np.geomspace(most, least, count).tolist()]
    return shells


def fitting_error(atom: FreeAtom, shells: Shells) -> float:
    """Return the fitted minus the exact Hartree–Fock energy of the spherical atom, in hartree.

    It is computed from the Coulomb norms of the residuals of the fit.
    """
    orbitals = list(_orbitals(atom))
    if not orbitals:
        return 0.0
    error = -0.5 * _residual_norms(np.sum([[n * row**2] for _, n, row in orbitals], axis=0), shells, 0)[0]
    pairs = list(combinations_with_replacement(orbitals, 2))
    products = np.array([a[2] * b[2] for a, b in pairs])
    for k in range(2 * orbitals[-1][0] + 1):
        factors = [(1 + (a is not b)) * a[1] * b[1] * _squared_3j(a[0], b[0], k) for a, b in pairs]
        error += 0.25 * _residual_norms(products, shells, k) @ factors
    return float(error)


def _orbitals(atom: FreeAtom) -> Iterator[tuple[int, float, Array]]:
    """Yield l, the number of electrons and the radial values of each subshell that the basis can hold."""
    for each in atom.subshells():
        l = each.orbitals.l
        kinetic, span = radial_functions(atom.shells, l).bare_levels(0)
        parts = span.overlap(each.orbitals)
        if atom.core:  # an ECP keeps its electrons out of the core, so damp what is left of the inner nodes
            extents = each.orbitals.values(_RADII) ** 2 @ (_RADII**2 * _VOLUMES)
            parts = parts / (1 + (np.outer(kinetic, extents) / 50) ** 2)
        weights = np.sum(parts**2, axis=0)
        values = span.combined(parts).values(_RADII)
        for occupation, weight, row in zip(each.occupations, weights, values):
            if weight > 0.1:
                yield l, (2 * l + 1) * occupation, row / np.sqrt(weight)


def _residual_norms(densities: Array, shells: Shells, k: int) -> Array:
    """Return the Slater integral Rᵏ of the fit's residual with itself, for each radial density (n, radii)."""
    targets = densities @ _coulomb_root(k)
    functions = radial_functions(shells, k).values(_RADII) @ _coulomb_root(k)
    if len(functions):
        span = np.linalg.qr((functions / np.linalg.norm(functions, axis=1, keepdims=True)).T)[0]
        targets = targets - targets @ span @ span.T
    return np.sum(targets**2, axis=1)


@cache
def _coulomb_root(k: int) -> Array:
    """Return the factor L (radii, radii), such that L Lᵀ is the quadrature of r<ᵏ / r>ᵏ⁺¹."""
    inner, outer = np.minimum.outer(_RADII, _RADII), np.maximum.outer(_RADII, _RADII)
    return _VOLUMES[:, None] * np.linalg.cholesky((inner / outer) ** k / outer)


def _squared_3j(a: int, b: int, k: int) -> float:
    """Return the square of the 3j symbol (a b k; 0 0 0)."""
    half, odd = divmod(a + b + k, 2)
    if odd or not abs(a - b) <= k <= a + b:
        return 0.0
    central = [comb(2 * n, n) for n in (half - a, half - b, half - k, half)]
    return central[0] * central[1] * central[2] / central[3] / (2 * half + 1)
