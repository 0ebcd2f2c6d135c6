"""The keywords `point_charges` and `solvent`, checked against the molecule."""

from __future__ import annotations

import difflib

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.runtime.journal import Journal
from qcpdft.schema.keywords import Keywords
from qcpdft.system.molecule import element_symbols
from qcpdft.terms.point_charges import PointCharges
from qcpdft.terms.solvent import Solvent
from qcpdft.terms.term import Term

_CLOSEST, _FARTHEST = 0.05, 1e7  # bohr
_LARGEST_CHARGE = 1e7  # distant pairs of large charges make a uniform field
_LAST_RADIUS = 103  # lawrencium


def read_surroundings(keywords: Keywords, mol: gto.Mole, journal: Journal) -> tuple[Term, ...]:
    terms: list[Term] = []
    if keywords.point_charges is not None:
        terms.append(_point_charges(keywords.point_charges, mol, journal))
    if keywords.solvent is not None:
        terms.append(_solvent(keywords.solvent, keywords.weights, mol, journal))
    if keywords.point_charges and keywords.solvent:
        journal.warn(
            "charges_not_screened",
            "The point charges and the solvent each act on the molecule alone: the solvent screens no charge.",
        )
    return tuple(terms)


def _point_charges(rows: tuple[tuple[float, ...], ...], mol: gto.Mole, journal: Journal) -> PointCharges:
    positions, charges = np.split(np.reshape(rows, (-1, 4)), [3], axis=1)
    term = PointCharges(positions.copy(), charges.flatten())
    beyond = (np.abs(term.positions) > _FARTHEST).any(axis=1) | (np.abs(term.charges) > _LARGEST_CHARGE)
    if beyond.any():
        raise InputError(
            f"Point charge {beyond.argmax() + 1} is {list(rows[beyond.argmax()])}. Its coordinates must be within "
            f"{_FARTHEST:.0e} bohr of the origin, and its charge within {_LARGEST_CHARGE:.0e} of zero."
        )
    for atom in np.flatnonzero(mol.atom_charges()):
        on_top = (np.linalg.norm(term.positions - mol.atom_coord(atom), axis=1) < _CLOSEST) & (term.charges != 0)
        if on_top.any():
            raise InputError(
                f"Point charge {on_top.argmax() + 1} is on top of the nucleus {element_symbols(mol)[atom]}{atom + 1}, "
                f"within {_CLOSEST} bohr. Remove it, and check that the positions are in bohr."
            )
    journal.write(f"{len(rows)} point charges, which add up to {term.charges.sum():.6f}")
    return term


def _solvent(given: str | float, weights: tuple[float, ...] | None, mol: gto.Mole, journal: Journal) -> Solvent:
    if weights and len(set(weights)) > 1:
        raise InputError(
            "A solvent needs equal weights: with others, the states would depend on the reaction field that they "
            "define. Leave out 'weights'."
        )
    if max(map(gto.charge, element_symbols(mol))) > _LAST_RADIUS:
        raise InputError("The solvent's cavity has no radius for elements beyond lawrencium. Leave out 'solvent'.")
    try:
        constant = float(given)
    except ValueError:
        constant = _dielectric_constant(str(given), mol)
    if not 1 <= constant < np.inf:
        raise InputError(f"Keyword 'solvent' cannot be {given!r}: a dielectric constant is a finite number from 1 up.")
    journal.write(f"Solvent: C-PCM with a dielectric constant of {constant:g}")
    return Solvent(constant)


def _dielectric_constant(name: str, mol: gto.Mole) -> float:
    """From PySCF's copy of the Minnesota Solvent Descriptor Database."""
    from pyscf.solvent import pcm, smd  # slow to import

    try:
        if name.strip(" -"):
            return float(pcm.PCM(mol, name).eps)
    except RuntimeError:
        pass
    close = difflib.get_close_matches(name, [known.lower() for known in smd.solvent_db if known], n=1)
    advice = f"Did you mean '{close[0]}'? Else give" if close else "Give a name such as 'water' or 'toluene', or"
    raise InputError(f"The solvent '{name}' is unknown. {advice} its dielectric constant.")
