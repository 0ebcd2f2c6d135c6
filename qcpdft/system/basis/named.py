"""Basis sets by name, each with the ECP that belongs to it."""

import re
from functools import lru_cache

from pyscf.data import elements
from qcengine.exceptions import InputError

from qcpdft.system.basis.configuration import configuration
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.basis.library import exchange_basis, exchange_names, is_known, library_basis, spelling
from qcpdft.system.basis.pople import pople_parent, pople_shells
from qcpdft.system.basis.radial import Shells, radial_functions

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9 +*(),.!'/_-]{0,63}")
# PySCF's copies of these two are both def2-SV(P) with diffuse functions.
_MINIMALLY_AUGMENTED = {"madef2svp": "def2-SVP", "madef2sv(p)": "def2-SV(P)"}


@lru_cache(maxsize=256)
def orbital_basis(name: str, symbol: str) -> AtomBasis:
    """Return an element's basis and ECP. Raise an error if it is unknown, or cannot hold the atom's electrons."""
    basis = _named(name, symbol)
    if basis is None:
        raise InputError(_missing(name, symbol))
    if not basis.ecp and (fault := core_fault(basis.shells, symbol)):
        basis = _with_ecp(basis, name, symbol, fault)
    closed = [l for (_, l), count in configuration(symbol, basis.shells, basis.core).items() if count == 4 * l + 2]
    for l in set(closed):
        if len(radial_functions(basis.shells, l)) < closed.count(l):  # as where Cartesian d functions stand in for s
            raise InputError(
                f"Basis '{name}' has too few {'spdf'[l]} functions for the closed shells of {symbol}. Choose another "
                f"basis for {symbol} with 'element_basis'."
            )
    return basis


def _with_ecp(basis: AtomBasis, name: str, symbol: str, fault: str) -> AtomBasis:
    """Add the published ECP to a valence basis that came without one."""
    published = exchange_basis("def2-ECP" if "def2" in spelling(name) else name, symbol)
    if published is None or published.ecp is None:
        raise InputError(
            f"Basis '{name}' cannot hold the core of {symbol} ({fault}), and no ECP is known for it. Choose another "
            f"basis for {symbol} with 'element_basis', or give a QCSchema BasisSet that holds the ECP."
        )
    return AtomBasis(basis.shells, published.ecp)


def named_shells(name: str, symbol: str) -> Shells | None:
    """Return an element's shells, or None if the name is unknown or the set lacks the element."""
    basis = _named(name, symbol)
    return basis.shells if basis else None


def core_fault(shells: Shells, symbol: str) -> str | None:
    """Say why `shells` are unfit for an all-electron calculation, or return None if they are fit.

    Their lowest one-electron level must be near −Z²/2. A set contracted for a relativistic Hamiltonian misses that
    level by up to a half, since its 1s is too tight. It is recognized by its primitives, which are far tighter than
    those of any valence set.
    """
    charge = elements.charge(symbol)
    functions = radial_functions(shells, 0)
    if not len(functions):
        return "it has no s functions"
    level = functions.bare_levels(charge)[0][0]
    exact = -0.5 * charge**2
    relativistic = charge > 36 and functions.exponents.max() > 100 * charge**2
    least = 0.0 if charge <= 2 else 0.5 if relativistic else 0.94  # STO-2G reaches 0.95
    return None if level < least * exact else f"its 1s level is at {level:.4g} hartree, not {exact:.4g}"


@lru_cache(maxsize=256)
def _named(name: str, symbol: str) -> AtomBasis | None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} is not the name of a basis set. Give a name such as 'cc-pVDZ', or a QCSchema "
            "BasisSet; files and basis text are not read."
        )
    if pople_parent(name):
        return AtomBasis(shells) if (shells := pople_shells(name, symbol)) else None
    if parent := _MINIMALLY_AUGMENTED.get(spelling(name)):
        basis = library_basis(parent, symbol)
        return _minimally_augmented(basis) if basis and symbol != "H" else basis
    return library_basis(name, symbol)


def _minimally_augmented(basis: AtomBasis) -> AtomBasis:
    """Add an s and a p function at a third of the least exponents (Zheng, Xu and Truhlar, Theor. Chem. Acc. 2011)."""
    diffuse = [[l, [float(radial_functions(basis.shells, l).exponents.min()) / 3, 1.0]] for l in (0, 1)]
    return AtomBasis(sorted(basis.shells + diffuse, key=lambda shell: shell[0]), basis.ecp)


def _missing(name: str, symbol: str) -> str:
    """Write the error message for a basis that was not found for an element."""
    import difflib

    if is_known(name) or pople_parent(name) or spelling(name) in _MINIMALLY_AUGMENTED:
        other = "def2-SVP" if elements.charge(symbol) <= 86 else "dyall-v2z"
        return (
            f"Basis '{name}' is not defined for the element {symbol}. Choose one that is, for all atoms or as "
            f'\'element_basis\': {{"{symbol}": "{other}"}}.'
        )
    known = {known.lower(): known for known in exchange_names().values()}
    close = difflib.get_close_matches(name.lower(), known, n=1)
    advice = f"Did you mean '{known[close[0]]}'?" if close else "Try a name such as 'cc-pVDZ'."
    return f"Basis '{name}' is known neither to PySCF nor to Basis Set Exchange for {symbol}. {advice}"
