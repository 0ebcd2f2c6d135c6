"""Basis sets from PySCF's library, which is quick to read, or else from Basis Set Exchange.

`benchmarks/names.py` compares them for every name and element that both know. The tables here are its findings.
"""

import re
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pyscf.data import elements
from pyscf.gto import basis as pyscf_library
from pyscf.gto.basis import parse_nwchem, parse_nwchem_ecp

from qcpdft.system.basis.data import AtomBasis, atom_basis
from qcpdft.system.basis.radial import Shells

_FOLDER = Path(pyscf_library.__file__).parent
# PySCF reads a file if one has the name of the basis. It ignores underscores; no file name holds this many.
_NOT_A_FILE = "_" * 300
_3D = "Sc Ti V Cr Mn Fe Co Ni Cu Zn"
_GA_TO_KR = "Ga Ge As Se Br Kr"

# Names, as patterns over `spelling`; the elements whose copy in PySCF is faulty; and the published set.
_FAULTY = (
    (r"321\+*g[*s]?", "Cu", "3-21G"),
    (r"631\+\+g[*s]?", "He", "6-31++G"),
    (r"631\+\+g(\*\*|ss)", "He", "6-31++G**"),
    (r"sto3g", "Y Zr", "STO-3G"),
    (r"sto6g", f"Mg {_3D} {_GA_TO_KR}", "STO-6G"),
    (r"ano(rcc)?", "Yb", "ANO-RCC"),
    (r"ccpvdzdkh?", "Ho", "cc-pVDZ-DK3"),
)
# Both copies are sound, and they differ.
_TWO_EDITIONS = (
    (r"(aug)?ccpv[dtq5]z", "Li Be Na Mg"),
    (r"631\+*g.*", "K Ca"),
    (r"sto3g", "Co Nb Mo Tc"),
    (r"ano(rcc)?", "Pb Fr Ra Th Pu"),
    (r"pobtzvp(rev2)?", "S"),
    (r"ccpwcv5zdk", "Fe"),
    (r"augccpvqzoptri", "C"),
    (r"dyall(ae|cv)3z", "Cr Mn Fe Co Ni Cu Zn"),
)
# Sets whose ECP PySCF files under another name, by the start of theirs.
_SEPARATE_ECPS = {name: name for name in ("ccecphe", "ccecpreg", "ccecp28", "ccecp36", "ccecp", "bfd")} | {
    "qavgvszp": "ecpqvszp"
}


def spelling(name: str) -> str:
    """Normalize a name, so that all ways to write it compare equal."""
    return re.sub("[-_ ]", "", name.lower())


def library_basis(name: str, symbol: str) -> AtomBasis | None:
    """Return an element's basis from the first library that has a sound copy, or None if neither has."""
    for pattern, symbols, published in _FAULTY:
        if symbol in symbols.split() and re.fullmatch(pattern, spelling(name)):
            return exchange_basis(published, symbol)
    found = pyscf_basis(name, symbol) or exchange_basis(name, symbol)
    return found if found and found.shells else None


def has_two_editions(name: str, symbol: str) -> bool:
    """Tell whether the two libraries hold different, equally valid versions of the set for this element."""
    return any(symbol in symbols.split() and re.fullmatch(names, spelling(name)) for names, symbols in _TWO_EDITIONS)


def pyscf_basis(name: str, symbol: str) -> AtomBasis | None:
    """Return an element's basis and ECP from PySCF's library, or None if it lacks them."""
    key = spelling(name)
    if key not in pyscf_library.ALIAS and key not in pyscf_library.GTH_ALIAS:
        return None
    try:
        shells = pyscf_library.load(_NOT_A_FILE + key, symbol)
    except (RuntimeError, KeyError, IndexError, OSError):  # the ways in which PySCF does not find an element
        return None
    # Sets made for spinors have a number, κ, after l.
    shells = [[l, *(line for line in lines if not isinstance(line, int))] for l, *lines in shells]
    return AtomBasis(shells, _pyscf_ecp(key, symbol)) if shells else None


def pople_polarization(family: str, functions: str, symbol: str) -> Shells | None:
    """Return polarization functions such as the '2d' of '6-31G', or None if PySCF lacks them."""
    try:
        return parse_nwchem.load(_FOLDER / "pople-basis" / f"{family}-polarization-{functions}.dat", symbol, False)
    except (RuntimeError, OSError):
        return None


def _pyscf_ecp(key: str, symbol: str) -> list[Any] | None:
    """Return the ECP that PySCF's library has for the set with the normalized name `key`, or None."""
    key = next((ecp for start, ecp in _SEPARATE_ECPS.items() if key.startswith(start)), key)
    files = pyscf_library.ALIAS.get(key, ())
    for file in [files] if isinstance(files, str) else files:
        if file.endswith(".dat"):
            with suppress(RuntimeError):  # the file lacks the element
                if ecp := parse_nwchem_ecp.load(str(_FOLDER / file), symbol):
                    return ecp
    return None


def exchange_basis(name: str, symbol: str) -> AtomBasis | None:
    """Return an element's entry in Basis Set Exchange, which may be an ECP alone, or None if there is none."""
    entry = _exchange_elements(spelling(name)).get(str(elements.charge(symbol)))
    return atom_basis(entry) if entry else None


def is_known(name: str) -> bool:
    """Tell whether either library has a set of this name."""
    return spelling(name) in pyscf_library.ALIAS or spelling(name) in exchange_names()


@cache
def exchange_names() -> dict[str, str]:
    """Map the normalized names of Basis Set Exchange to its own."""
    import basis_set_exchange

    return {spelling(name): name for name in basis_set_exchange.get_all_basis_names()}


@lru_cache(maxsize=8)
def _exchange_elements(key: str) -> dict[str, Any]:
    import basis_set_exchange

    return basis_set_exchange.get_basis(exchange_names()[key])["elements"] if key in exchange_names() else {}
