"""The text of a Molden file, parsed as it stands. What its numbers mean depends on the program that wrote it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from math import isfinite
from typing import NamedTuple

import numpy as np
from pyscf.data.elements import ELEMENTS
from qcelemental import constants
from qcengine.exceptions import InputError

from qcpdft.algebra import Array

_SHELL_LETTERS = "spdfghi"


class Line(NamedTuple):
    number: int
    text: str  # stripped, and in lower case


class Atom(NamedTuple):
    symbol: str
    nuclear_charge: int
    position: Array  # (3,), in bohr


class Shell(NamedTuple):
    atom: int  # counted from 0
    l: int
    cartesian: bool
    exponents: Array
    coefficients: Array


@dataclass
class Orbital:
    is_beta: bool = False
    energy: float = 0.0
    occupation: float = 0.0
    coefficients: dict[int, float] = field(default_factory=dict)  # by function, counted from 1; zeros may be left out


@dataclass(frozen=True)
class MoldenFile:
    atoms: list[Atom]
    shells: list[Shell]  # in the order of the file, which is that of the coefficients
    orbitals: list[Orbital]


def parse_molden(text: str) -> MoldenFile:
    """The atoms, shells and orbitals. An `InputError` names the line at fault."""
    sections = _sections(text)
    for name, title in (("atoms", "[Atoms]"), ("gto", "[GTO]"), ("mo", "[MO]")):
        if len(sections[name]) < 2:
            raise InputError(f"It has no {title} section, so it is not a Molden file of orbitals in a Gaussian basis.")
    atoms = _atoms(sections)
    tags = "".join(name for name in sections if re.fullmatch(r"(\d+[dfg])+", name))
    return MoldenFile(atoms, list(_shells(sections["gto"][1:], tags, len(atoms))), _orbitals(sections["mo"][1:]))


def _sections(text: str) -> dict[str, list[Line]]:
    """The lines of each section, from its heading on. A section that comes twice goes on where it stopped."""
    sections: dict[str, list[Line]] = defaultdict(list)
    current: list[Line] = []
    for number, line in enumerate(map(str.strip, text.lower().splitlines()), start=1):
        if line.startswith("["):
            current = sections[line[1:].partition("]")[0].strip()]
            if current:
                continue
        if line and not line.startswith("#"):
            current.append(Line(number, line))
    return sections


def _atoms(sections: dict[str, list[Line]]) -> list[Atom]:
    """Programs tell of an ECP by a lower number in [Atoms], in [Pseudo], in [Core], or not at all."""
    heading, *lines = sections["atoms"]
    if not re.search("angs|au|a\\.u|bohr", heading.text):
        raise InputError(f"Line {heading.number} names no unit. Write '[Atoms] AU' or '[Atoms] Angs'.")
    unit = 1 / constants.bohr2angstroms if "angs" in heading.text else 1.0
    atoms = []
    for line in lines:
        with _reading(line, "a name, a number, an atomic number and three coordinates"):
            label, _, number, x, y, z = line.text.split()
            charge = round(_number(number))
            atoms.append(Atom(_element(label, charge), charge, unit * np.array([_number(x), _number(y), _number(z)])))
    for line in sections["pseudo"][1:]:
        with _reading(line, "a name, an atom's number and its nuclear charge"):
            index, charge = (round(_number(word)) for word in line.text.split()[1:])
            atoms[index - 1] = atoms[index - 1]._replace(nuclear_charge=charge)
    for line in sections["core"][1:]:
        with _reading(line, "an atom's number or element, a colon, and its core electrons"):
            name, core = map(str.strip, line.text.split(":"))
            for index, atom in enumerate(atoms):
                if name in (str(index + 1), atom.symbol.lower()):
                    atoms[index] = atom._replace(nuclear_charge=ELEMENTS.index(atom.symbol) - int(core))
    return atoms


def _element(label: str, number: int) -> str:
    """The element of a label such as 'fe1' or 'ghost-o'. The number decides only if the label cannot."""
    letters = re.split("[^a-z]", re.sub("^(ghost|bq|x)[-_:]", "", label))[0].title()
    return letters if letters in ELEMENTS[max(number, 1) :] else ELEMENTS[number]


def _shells(lines: list[Line], tags: str, atom_count: int) -> Iterator[Shell]:
    """`tags` are the headings such as '5d' and '9g', joined. Without them the functions are Cartesian."""
    spherical_f = "7f" in tags or ("5d" in tags and "10f" not in tags)
    spherical_g = "9g" in tags or (spherical_f and "15g" not in tags)
    spherical = [True, True, "5d" in tags, spherical_f, spherical_g, spherical_g, spherical_g]
    atom = -1
    remaining = iter(lines)
    for line in remaining:
        with _reading(line, "an atom's number, or a shell that is followed by all its primitives"):
            label, *rest = line.text.split()
            if label.isdigit():
                atom = range(atom_count).index(int(label) - 1)
                continue
            rows = [list(map(_number, row.text.split())) for row in islice(remaining, int(rest[0]))]
            exponents, *columns = np.array(rows).T
            for letter, coefficients in zip(label, columns, strict=True):  # 'sp' is two shells
                if atom < 0 or exponents.min() <= 0 or not coefficients.any():
                    raise ValueError
                l = _SHELL_LETTERS.index(letter)
                used = coefficients != 0
                yield Shell(atom, l, not spherical[l], exponents[used], coefficients[used])


def _orbitals(lines: list[Line]) -> list[Orbital]:
    orbitals = [Orbital()]
    line = lines[0]
    try:  # one block for all the lines, of which there may be millions
        for line in lines:
            key, is_header, value = line.text.partition("=")
            if not is_header:
                index, coefficient = key.split()
                orbitals[-1].coefficients[int(index)] = _number(coefficient)
                continue
            if orbitals[-1].coefficients:
                orbitals.append(Orbital())
            if key.startswith("ene") and "*" not in value:  # Fortran writes stars for a number that is too wide
                orbitals[-1].energy = _number(value)
            elif key.startswith("occ"):
                orbitals[-1].occupation = _number(value)
            elif key.startswith("spin"):
                orbitals[-1].is_beta = "beta" in value
    except ValueError:
        raise _unexpected(line, "an orbital's 'Ene=' or 'Occup=', or a function's number and coefficient") from None
    return orbitals


def _number(word: str) -> float:
    """A finite number, whose exponent may have Fortran's D."""
    value = float(word.replace("d", "e"))
    if not isfinite(value):
        raise ValueError(word)
    return value


@contextmanager
def _reading(line: Line, expected: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError):
        raise _unexpected(line, expected) from None


def _unexpected(line: Line, expected: str) -> InputError:
    return InputError(f"Line {line.number}, '{line.text[:60]}', should be {expected}.")
