"""Read XYZ files as programs and people write them, and write them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from qcelemental import NotAnElementError, constants, periodictable
from qcengine.exceptions import InputError

from qcpdft.cli.readers.rows import COUNT, NUMBER, Line, has_gap, is_whole, numbered_lines, split_fields, to_float
from qcpdft.cli.readers.xyz_comment import charge_and_multiplicity, in_bohr, named_columns
from qcpdft.limits import MAX_ATOMS

_ISOTOPES = {"D": 2, "T": 3}
_ATOM = re.compile(r"(@|gh\()?([a-z]{1,2}|\d{1,3})(?:(?<=[a-z])\d+|_\w+)?\)?", re.IGNORECASE)


@dataclass(frozen=True)
class Atom:
    """One atom's line of an XYZ file."""

    symbol: str
    real: bool
    mass_number: int  # −1 for the most common isotope
    numbers: tuple[float, ...]  # the coordinates, then any further numeric columns
    starts_whole: bool  # is the first number written as an integer?


def parse_xyz(
    text: str, name: str, units: str | None = None, charge_given: bool = False, multiplicity_given: bool = False
) -> dict[str, Any]:
    """Return the fields of a QCSchema molecule, from the `text` of the XYZ file called `name`.

    The comment line may state the charge and the multiplicity. An ambiguous comment is refused, unless `charge_given`
    or `multiplicity_given` says that an option settles the value.
    """
    declared, comment, body = _parts(text, name)
    columns = named_columns(comment, name)
    atoms = _named_atoms(body, columns, name) if columns else _atoms(body, name)
    if column := _leading_column(atoms):
        raise InputError(
            f"'{name}', line {body[0][0]}: the second column looks like {column}. Remove it; or if it is x, remove "
            "the columns after z."
        )
    scale = 1.0 if in_bohr(units, declared, comment, name) else 1 / constants.bohr2angstroms
    return {
        "symbols": [atom.symbol for atom in atoms],
        "real": [atom.real for atom in atoms],
        "mass_numbers": [atom.mass_number for atom in atoms],
        "geometry": [scale * x for atom in atoms for x in atom.numbers[:3]],
        **charge_and_multiplicity(comment, name, charge_given, multiplicity_given),
    }


def says_bohr(text: str, name: str) -> bool:
    """Tell whether the XYZ file itself states that it is in bohr."""
    declared, comment, _ = _parts(text, name)
    return in_bohr(None, declared, comment, name)


def format_xyz(molecule: Any, energy: float) -> str:
    """Return one frame in ångström, with the energy, charge and multiplicity in its comment line."""
    comment = (
        f"energy={energy:.10f} charge={round(molecule.molecular_charge)} "
        f"multiplicity={round(molecule.molecular_multiplicity)}"
    )
    isotopes = {("H", mass_number): label for label, mass_number in _ISOTOPES.items()}
    labels = [isotopes.get(atom, atom[0]) for atom in zip(molecule.symbols, molecule.mass_numbers)]
    rows = [
        f"{('' if real else '@') + label:<3}" + "".join(f"{x:16.10f}" for x in position * constants.bohr2angstroms)
        for label, real, position in zip(labels, molecule.real, molecule.geometry)
    ]
    return "\n".join([str(len(rows)), comment, *rows]) + "\n"


def _parts(text: str, name: str) -> tuple[str | None, str, list[Line]]:
    """Return the word after the count of atoms, the comment, and the atoms' lines."""
    numbered = numbered_lines(text)
    if not numbered:
        raise InputError(f"'{name}' is empty; it should be an XYZ file.")
    if header := COUNT.fullmatch(numbered[0][1].replace('"', "")):
        return header[2], *_after_count(numbered, int(header[1]), name)
    return None, "", numbered


def _after_count(numbered: list[Line], count: int, name: str) -> tuple[str, list[Line]]:
    """Return the comment and the atoms' lines. The comment may be empty or missing."""
    (first, _), *rest = numbered
    has_comment = bool(rest) and (not _atom(rest[0][1]) or (len(rest) == count + 1 and rest[0][0] == first + 1))
    comment, body = (rest[0][1], rest[1:]) if has_comment else ("", rest)
    if len(body) > count and COUNT.fullmatch(body[count][1]):
        raise InputError(f"'{name}', line {body[count][0]}: a second geometry starts here. Keep only one.")
    if len(body) != count or count == 0:
        if not named_columns(comment, name):
            _atoms(body, name)  # a faulty line is the likelier cause, and the more useful message
        raise InputError(f"'{name}', line {first}: {count} atoms are announced, but {len(body)} follow.")
    return comment, body


def _atom(line: str) -> Atom | None:
    """Parse one line. Return None unless it holds an element and three coordinates."""
    name, *rest = _fields(line) or [""]
    label = _ATOM.fullmatch(name)
    numbers = tuple(map(to_float, takewhile(NUMBER.fullmatch, rest)))
    if label is None or len(numbers) < 3 or has_gap(line):
        return None
    written = label[2].title()
    try:
        symbol = periodictable.to_E(written)
    except NotAnElementError:
        return None
    return (
        None
        if symbol == "X"
        else Atom(symbol, label[1] is None, _ISOTOPES.get(written, -1), numbers, is_whole(rest[0]))
    )


def _fields(line: str) -> list[str]:
    """Split an atom's line. An atomic number in place of the symbol counts as a fourth number."""
    return split_fields(line, numbers=4 if line.lstrip("\"'")[:1].isdigit() else 3)


def _atoms(body: list[Line], name: str) -> list[Atom]:
    if len(body) > MAX_ATOMS:
        raise InputError(f"'{name}' has {len(body)} lines of atoms, beyond the limit of {MAX_ATOMS}.")
    atoms = []
    for number, line in body:
        if (atom := _atom(line)) is None:
            raise InputError(
                f"'{name}', line {number}: expected an element and three finite coordinates, not {line[:60]!r}."
            )
        atoms.append(atom)
    return atoms


def _named_atoms(body: list[Line], columns: dict[str, slice], name: str) -> list[Atom]:
    """Parse the atoms of an extended XYZ file, whose comment line names the `columns`."""
    rows = [(number, _fields(line)) for number, line in body]
    width = max(column.stop for column in columns.values())
    for number, fields in rows:
        if len(fields) < width:
            raise InputError(f"'{name}', line {number}: Properties names {width} columns, and there are {len(fields)}.")
    element = columns.get("species") or columns["z"]
    atoms = _atoms([(number, " ".join(fields[element] + fields[columns["pos"]])) for number, fields in rows], name)
    if masses := columns.get("masses") or columns.get("mass"):
        return [_with_mass(atom, fields[masses][0]) for atom, (_, fields) in zip(atoms, rows)]
    return atoms


def _with_mass(atom: Atom, written: str) -> Atom:
    """Make the atom the isotope that has the `written` mass.

    A standard atomic weight matches none, and changes nothing.
    """
    with suppress(ValueError, OverflowError, NotAnElementError):
        mass_number = round(float(written))
        matches = (
            abs(periodictable.to_mass(f"{atom.symbol}{mass_number}") - float(written)) < 0.003 or atom.symbol == "H"
        )
        if matches and mass_number != periodictable.to_A(atom.symbol):
            return replace(atom, mass_number=mass_number)
    return atom


def _leading_column(atoms: list[Atom]) -> str | None:
    """Describe the column that seems to stand before the coordinates, if lines with extra numbers suggest one."""
    long = [atom for atom in atoms if len(atom.numbers) > 3]
    if not long:
        return None
    if all(atom.numbers[0] == periodictable.to_Z(atom.symbol) for atom in long):
        return "the nuclear charge"
    if all(abs(atom.numbers[0] / periodictable.to_mass(atom.symbol) - 1) < 0.025 for atom in long):
        return "the mass"
    if all(len(atom.numbers) == 6 for atom in atoms):  # a position and a vector
        return None
    return (
        "flags or counts"
        if all(atom.starts_whole for atom in long) or ({atom.numbers[0] for atom in long}) - {0} == {-1}
        else None
    )
