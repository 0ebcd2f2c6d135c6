"""Check a QCSchema molecule and basis, and build PySCF's `Mole` from them."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS
from qcelemental.models.v2 import AtomicInput
from qcengine.exceptions import InputError
from scipy.spatial.distance import pdist

from qcpdft.limits import MAX_ATOMS, MAX_BASIS_FUNCTIONS
from qcpdft.runtime.journal import Journal
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.reading.basis_set import centre_basis, read_centres
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.basis.library import has_two_editions
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.basis.pople import lacks_diffuse_functions
from qcpdft.system.molecule import auxiliary_mol, build_mol, element_symbols

_CLOSEST = 0.05  # bohr
_FARTHEST = 1e5


def read_system(
    atomic_input: AtomicInput, keywords: Keywords, journal: Journal
) -> tuple[gto.Mole, gto.Mole | None, int]:
    """Return the molecule, its auxiliary basis if densities are fitted, and its number of unpaired electrons."""
    basis = atomic_input.specification.model.basis
    mol, unpaired = read_molecule(atomic_input.molecule, basis, keywords.element_basis)
    names = basis_names(element_symbols(mol), basis, keywords.element_basis)
    _report_names(names, element_symbols(mol), journal)
    auxiliary = auxiliary_mol(mol, names, keywords.auxiliary_basis, journal) if keywords.density_fitting else None
    return mol, auxiliary, unpaired


def _report_names(names: list[str | None], symbols: list[str], journal: Journal) -> None:
    """Log the basis of each element, and warn where a set lacks the diffuse functions that its name promises."""
    for name, symbol in dict.fromkeys(zip(names, symbols)):
        if name is None:
            continue
        core = orbital_basis(name, symbol).core
        ecp = f", with an ECP for {core} electrons" * bool(core)
        edition = ", in PySCF's edition, which is not Basis Set Exchange's latest" * has_two_editions(name, symbol)
        journal.write(f"Basis for {symbol}: {name}{ecp}{edition}")
        if lacks_diffuse_functions(name, symbol):
            journal.warn(
                "basis_without_diffuse_functions",
                f"Basis '{name}' has no diffuse functions for {symbol}. For a set that has, give 'element_basis': "
                f'{{"{symbol}": "def2-SVPD"}}.',
            )


def basis_names(symbols: Sequence[str], basis: Any, element_basis: Mapping[str, str] | None) -> list[str | None]:
    """Return the name of each atom's basis as the user spelled it, or None where a ``BasisSet`` gives the functions."""
    exceptions: dict[str, str] = {}
    for key, name in (element_basis or {}).items():
        if (label := _atom_label(key, symbols)) in exceptions:
            raise InputError(f"element_basis names {label} twice. Remove one.")
        exceptions[label] = name.strip()
    default = basis.strip() if isinstance(basis, str) else None
    return [exceptions.get(f"{s}{number}", exceptions.get(s, default)) for number, s in enumerate(symbols, start=1)]


def _atom_label(key: str, symbols: Sequence[str]) -> str:
    """Check a key of `element_basis`, and return it in the form "Fe" or "N3".

    An element need not occur, so that one set of keywords can serve many molecules. A numbered atom must.
    """
    match = re.fullmatch(r"([A-Z][a-z]?)([0-9]{0,6})", key.strip().title())
    if match is None or match[1] not in ELEMENTS[1:]:
        raise InputError(f"element_basis: {key[:40]!r} is neither an element, as 'Fe', nor one atom, as 'N3'.")
    if not match[2]:
        return match[1]
    symbol, number = match[1], int(match[2])
    numbers = [k for k, other in enumerate(symbols, start=1) if other == symbol]
    if number not in numbers:
        raise InputError(
            f"element_basis: {key!r} matches no atom. All atoms count, from 1, and {symbol} has the numbers {numbers}."
        )
    return f"{symbol}{number}"


def read_molecule(molecule: Any, basis: Any, element_basis: Mapping[str, str] | None = None) -> tuple[gto.Mole, int]:
    """Return PySCF's molecule with its basis, and the number of unpaired electrons."""
    symbols = [str(symbol).title() for symbol in molecule.symbols]
    geometry = _geometry(molecule)
    charge = _whole(molecule.molecular_charge, "charge")
    unpaired = _whole(molecule.molecular_multiplicity, "multiplicity") - 1
    functions, cartesian = _basis(basis, symbols, molecule.real, element_basis)
    core = sum(atom.core for atom in compress(functions, molecule.real))
    electrons = sum(map(gto.charge, compress(symbols, molecule.real))) - core - charge
    if electrons < 1:
        raise InputError(f"With charge {charge:+d} the molecule has no electrons to treat. Correct the charge.")
    if core % 2 and (electrons - unpaired) % 2:
        raise InputError(
            f"Multiplicity {unpaired + 1} is impossible with the {electrons} electrons outside the ECPs, which hold "
            f"{core}. Give the multiplicity of those {electrons} alone, such as {1 + electrons % 2}. In QCSchema, add "
            '"validated": true to the molecule, or QCElemental will refuse it.'
        )
    if not 0 <= unpaired <= electrons or (electrons - unpaired) % 2:
        raise InputError(
            f"Multiplicity {unpaired + 1} is impossible with {electrons} electrons. Correct it, or the charge."
        )
    mol = build_mol(symbols, list(map(bool, molecule.real)), geometry, functions, cartesian, charge)
    if mol.nao_nr() > MAX_BASIS_FUNCTIONS:
        raise InputError(f"{mol.nao_nr()} basis functions are beyond the limit of {MAX_BASIS_FUNCTIONS}.")
    if electrons + unpaired > 2 * mol.nao_nr():
        raise InputError(f"{mol.nao_nr()} basis functions cannot hold {electrons} electrons. Use a larger basis.")
    return mol, unpaired


def ecp_electrons(molecule: Any, basis: Any, element_basis: Mapping[str, str] | None = None) -> int:
    """Count the electrons that ECPs replace, on real atoms only."""
    symbols = [str(symbol).title() for symbol in molecule.symbols]
    functions, _ = _basis(basis, symbols, molecule.real, element_basis)
    return sum(atom.core for atom in compress(functions, molecule.real))


def _geometry(molecule: Any) -> np.ndarray:
    """Return the coordinates (atoms, 3) in bohr, checked to be finite and not to coincide."""
    geometry = np.array(molecule.geometry, dtype=float).reshape(-1, 3)
    if len(geometry) > MAX_ATOMS:
        raise InputError(f"The molecule has {len(geometry)} atoms, beyond the limit of {MAX_ATOMS}.")
    sound = (np.abs(geometry) < _FARTHEST).all(axis=1)
    if not sound.all():
        atom = sound.argmin()
        raise InputError(
            f"Atom {atom + 1} has the coordinates {geometry[atom].tolist()}. The geometry must be finite (no NaN), "
            f"and within {_FARTHEST:.0e} bohr of the origin."
        )
    if pdist(geometry).min(initial=np.inf) < _CLOSEST:
        raise InputError(f"Two atoms are closer than {_CLOSEST} bohr. Correct the geometry.")
    return geometry


def _whole(value: float, name: str) -> int:
    """Return a charge or multiplicity as an integer, and refuse a fractional one."""
    if not np.isfinite(value) or abs(value - round(value)) > 1e-8:
        raise InputError(f"The molecular {name} is {value}. It must be an integer; a fractional {name} has no CASSCF.")
    return round(value)


def _basis(
    basis: Any, symbols: list[str], real: Sequence[bool], element_basis: Mapping[str, str] | None
) -> tuple[list[AtomBasis], bool]:
    """Return each atom's functions, and whether they are Cartesian."""
    names = basis_names(symbols, basis, element_basis)
    if not basis:
        raise InputError("The model has no basis. Give a name such as 'cc-pVDZ'.")
    centres, cartesian = ([], False) if isinstance(basis, str) else read_centres(basis, len(symbols))
    if cartesian and any(names):
        raise InputError("The BasisSet is Cartesian, and the sets of element_basis are not. Put all in the BasisSet.")
    return [
        centre_basis(centres[atom], symbol, real[atom]) if name is None else orbital_basis(name, symbol)
        for atom, (name, symbol) in enumerate(zip(names, symbols))
    ], cartesian
