"""Pople's names, which spell out a set: 6-311+G(2df,2p) is 6-311G, diffuse functions and polarization functions.

In brackets stand those of the heavy atoms, then of H and He. With three entries, as in (2d,d,p), the first is for
the atoms beyond Ne. A prime asks for the exponent of 6-311G.
"""

import re

from pyscf.data import elements

from qcpdft.system.basis.library import exchange_basis, library_basis, pople_polarization, spelling
from qcpdft.system.basis.radial import Shells

_FUNCTIONS = r"[23]?[pdf]'?"
_ENTRY = rf"(?:{_FUNCTIONS})*"
_NAME = re.compile(rf"(321|431|6311?)(\+{{0,2}})g(?:(\*{{0,2}}|s{{1,2}})|\(({_ENTRY}(?:,{_ENTRY}){{0,2}})\))")
_TABLES = {"631": "6-31G", "6311": "6-311G"}


def pople_parent(name: str) -> str | None:
    """Return the name without its polarization functions, or None if it is not a Pople name."""
    match = _NAME.fullmatch(spelling(name))
    return f"{match[1]}{match[2]}g" if match else None


def pople_shells(name: str, symbol: str) -> Shells | None:
    """Assemble a Pople set. Return None if the libraries lack the element or the polarization functions."""
    match = _NAME.fullmatch(spelling(name))
    assert match is not None
    family, plus, stars, brackets = match.groups()
    charge = elements.charge(symbol)
    if brackets is None:
        return _tabulated(family, plus, stars, symbol)
    wanted = re.findall(_FUNCTIONS, _entry(brackets.split(","), charge))
    if len({functions.strip("23'") for functions in wanted}) < len(wanted):
        return None
    parts = [_tabulated(family, plus, "", symbol), *(_polarization(family, each, symbol) for each in wanted)]
    if all(parts):
        return [shell for part in parts for shell in part or ()]
    if published := exchange_basis(name, symbol):
        return published.shells
    return _tabulated(family, plus, "*", symbol) if wanted == ["d"] and charge > 2 else None


def lacks_diffuse_functions(name: str, symbol: str) -> bool:
    """Tell whether the name asks for diffuse functions that the element does not get.

    For He and beyond Ar, some of PySCF's files with a plus in their name hold the plain set.
    """
    match = _NAME.fullmatch(spelling(name))
    if match is None or not _is_diffuse(match[2], symbol) or (symbol != "He" and elements.charge(symbol) <= 18):
        return False
    return _size(pople_shells(name, symbol) or []) == _size(pople_shells(name.replace("+", ""), symbol) or [])


def _entry(entries: list[str], charge: int) -> str:
    """Pick the entry in the brackets that applies to the element with this nuclear `charge`."""
    if charge <= 2:
        return entries[-1] if len(entries) > 1 else ""
    return entries[1] if len(entries) == 3 and charge <= 10 else entries[0]


def _tabulated(family: str, plus: str, stars: str, symbol: str) -> Shells | None:
    """Load a set whose name has no brackets from the libraries."""
    alike = "++" if _is_diffuse(plus, symbol) else ""
    found = library_basis(f"{family}{plus}g{stars}", symbol) or library_basis(f"{family}{alike}g{stars}", symbol)
    return found.shells if found else None


def _is_diffuse(plus: str, symbol: str) -> bool:
    """Tell whether the element gets diffuse functions. H and He get them only from a second plus."""
    return len(plus) > (symbol in ("H", "He"))


def _size(shells: Shells) -> int:
    """Count the contracted radial functions."""
    return sum(len(shell[1]) - 1 for shell in shells)


def _polarization(family: str, functions: str, symbol: str) -> Shells | None:
    if family not in _TABLES:
        return None
    if functions.endswith("'"):
        return pople_polarization("6-311G", functions[:-1], symbol) if elements.charge(symbol) <= 18 else None
    # The two families share their sets of several exponents, and PySCF's table for 6-31G goes further.
    return pople_polarization("6-31G" if functions[0].isdigit() else _TABLES[family], functions, symbol)
