"""Basis sets and ECPs as data, from a name or from the layout of QCSchema and Basis Set Exchange."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pyscf.data import elements
from pyscf.gto import basis as library
from pyscf.gto.basis import parse_nwchem_ecp
from qcengine.exceptions import InputError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9 +*(),.!_-]{0,63}")
# PySCF reads a file if one has the name of the basis. It ignores underscores; no file name holds this many.
_NOT_A_FILE = "_" * 300
_SEPARATE_ECPS = ("ccecphe", "ccecpreg", "ccecp28", "ccecp36", "ccecp", "bfd")  # by the start of the name


@dataclass(frozen=True)
class AtomBasis:
    """The functions on one atom and its ECP, if any, both as PySCF's nested lists."""

    shells: list[Any]
    ecp: list[Any] | None = None


@lru_cache(maxsize=256)
def orbital_basis(name: str, symbol: str) -> AtomBasis:
    """A named basis with the ECP that belongs to it."""
    shells = named_shells(name, symbol)
    if shells is None:
        raise InputError(_missing(name, symbol))
    ecp = _pyscf_ecp(name, symbol)
    has_core = _describes_core(shells, symbol)
    if ecp is None and (not has_core or elements.charge(symbol) > 10):  # a small-core basis can look all-electron
        ecp = atom_basis({"electron_shells": [], **(_exchange_entry(name, symbol) or {})}).ecp
    if ecp is None and not has_core:
        raise InputError(
            f"Basis '{name}' has no core functions for {symbol}, and no ECP is known for it. "
            "Choose another basis, or give a QCSchema BasisSet that holds the ECP."
        )
    return AtomBasis(shells, ecp)


@lru_cache(maxsize=256)
def named_shells(name: str, symbol: str) -> list[Any] | None:
    """From PySCF's library, else from Basis Set Exchange; None if neither has them."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} is not the name of a basis set. Give a name such as 'cc-pVDZ', or a QCSchema "
            "BasisSet; files and basis text are not read."
        )
    try:
        if shells := library.load(_NOT_A_FILE + name, symbol):
            return shells
    except (RuntimeError, KeyError, IndexError, OSError):  # the ways in which PySCF does not find a name
        pass
    entry = _exchange_entry(name, symbol)
    return atom_basis(entry).shells if entry and "electron_shells" in entry else None


def atom_basis(entry: Mapping[str, Any]) -> AtomBasis:
    """From a QCSchema ``BasisCenter`` or a Basis Set Exchange element, which share their layout."""
    shells = []
    for shell in entry["electron_shells"]:
        momenta, contractions = shell["angular_momentum"], shell["coefficients"]
        # Either one general contraction, or a fused shell with one contraction for each angular momentum.
        groups = [contractions] if len(momenta) == 1 else [[row] for row in contractions]
        for l, rows in zip(momenta, groups):
            shells.append([l, *([float(x) for x in line] for line in zip(shell["exponents"], *rows))])
    potentials = entry.get("ecp_potentials")
    ecp = [entry["ecp_electrons"], _ecp_channels(potentials)] if potentials else None
    return AtomBasis(sorted(shells, key=lambda shell: shell[0]), ecp)


def _ecp_channels(potentials: list[Mapping[str, Any]]) -> list[Any]:
    scalar = [potential for potential in potentials if potential["ecp_type"] != "spinorbit"]
    local = max(potential["angular_momentum"][0] for potential in scalar)
    channels = []
    for potential in scalar:
        by_power: list[list[list[float]]] = [[] for _ in range(max(potential["r_exponents"]) + 1)]
        terms = zip(potential["r_exponents"], potential["gaussian_exponents"], potential["coefficients"][0])
        for power, exponent, coefficient in terms:
            by_power[power].append([float(exponent), float(coefficient)])
        l = potential["angular_momentum"][0]
        channels.append([-1 if l == local else l, by_power])
    return sorted(channels, key=lambda channel: channel[0])


def _pyscf_ecp(name: str, symbol: str) -> list[Any] | None:
    key = library._format_basis_name(name)
    key = next((family for family in _SEPARATE_ECPS if key.startswith(family)), key)
    files = library.ALIAS.get(key, ())
    for file in [files] if isinstance(files, str) else files:
        if file.endswith(".dat"):
            try:
                if ecp := parse_nwchem_ecp.load(str(Path(library.__file__).parent / file), symbol):
                    return ecp
            except RuntimeError:
                continue
    return None


def _describes_core(shells: list[Any], symbol: str) -> bool:
    """Is there an s function as tight as a 1s orbital?"""
    exponents = [line[0] for shell in shells if shell[0] == 0 for line in shell[1:] if isinstance(line, list)]
    charge = elements.charge(symbol)
    return charge <= 2 or max(exponents, default=0.0) > 0.5 * charge**2


@cache
def _exchange_names() -> dict[str, str]:
    """By PySCF's spelling."""
    import basis_set_exchange

    return {library._format_basis_name(known): known for known in basis_set_exchange.get_all_basis_names()}


def _exchange_entry(name: str, symbol: str) -> Mapping[str, Any] | None:
    import basis_set_exchange

    try:
        basis = basis_set_exchange.get_basis(_exchange_names()[library._format_basis_name(name)], elements=[symbol])
    except KeyError:
        return None
    return next(iter(basis["elements"].values()))


def _missing(name: str, symbol: str) -> str:
    import difflib

    known = {known.lower(): known for known in _exchange_names().values()}
    if name.lower() in known or library._format_basis_name(name) in library.ALIAS:
        return f"Basis '{name}' has no functions for the element {symbol}. Choose one that has, such as def2-SVP."
    close = difflib.get_close_matches(name.lower(), known, n=1)
    advice = f"Did you mean '{known[close[0]]}'?" if close else "Try a name such as 'cc-pVDZ'."
    return f"Basis '{name}' is known neither to PySCF nor to Basis Set Exchange for {symbol}. {advice}"
