"""XYZ files, as programs and people write them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import qcelemental
from qcengine.exceptions import InputError

from qcpdft.limits import MAX_ATOMS

ANGSTROM_PER_BOHR = qcelemental.constants.bohr2angstroms

_ISOTOPES = {"D": 2, "T": 3}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_COUNT = re.compile(r"(\d+)(?:[\s,;]+(au|bohr|ang\w*|atoms))?[\s,;]*", re.IGNORECASE)
_ATOM = re.compile(r"(@|gh\()?([a-z]{1,2}|\d{1,3})(?:(?<=[a-z])\d+|_\w+)?\)?", re.IGNORECASE)


@dataclass(frozen=True)
class Atom:
    symbol: str
    real: bool
    mass_number: int  # −1 for the most common isotope
    numbers: tuple[float, ...]  # the coordinates, then any further numeric columns


def parse_xyz(text: str, name: str, units: str | None = None, charge_given: bool = False) -> dict[str, Any]:
    """The fields of a QCSchema molecule. The comment line may state the charge and the multiplicity."""
    lines = [line.strip() for line in unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, start=1) if line.strip(",;\t ")]
    if not numbered:
        raise InputError(f"'{name}' is empty; it should be an XYZ file.")
    header, comment, body = _COUNT.fullmatch(numbered[0][1]), "", numbered
    if header:
        comment, body = _after_count(numbered, int(header[1]), name)
    atoms = _atoms(body, name)
    if all(len(a.numbers) > 3 and a.numbers[0] == qcelemental.periodictable.to_Z(a.symbol) for a in atoms):
        raise InputError(f"'{name}', line {body[0][0]}: the second column looks like the nuclear charge. Remove it.")
    scale = 1.0 if _in_bohr(units, header[2] if header else None, comment, name) else 1 / ANGSTROM_PER_BOHR
    return {
        "symbols": [atom.symbol for atom in atoms],
        "real": [atom.real for atom in atoms],
        "mass_numbers": [atom.mass_number for atom in atoms],
        "geometry": [scale * x for atom in atoms for x in atom.numbers[:3]],
        **_charge_and_multiplicity(comment, name, charge_given),
    }


def format_xyz(molecule: Any, energy: float) -> str:
    comment = (
        f"energy={energy:.10f} charge={round(molecule.molecular_charge)} "
        f"multiplicity={round(molecule.molecular_multiplicity)}"
    )
    isotopes = {("H", mass_number): label for label, mass_number in _ISOTOPES.items()}
    labels = [isotopes.get(atom, atom[0]) for atom in zip(molecule.symbols, molecule.mass_numbers)]
    rows = [
        f"{('' if real else '@') + label:<3}" + "".join(f"{x:16.10f}" for x in position * ANGSTROM_PER_BOHR)
        for label, real, position in zip(labels, molecule.real, molecule.geometry)
    ]
    return "\n".join([str(len(rows)), comment, *rows]) + "\n"


def _after_count(numbered: list[tuple[int, str]], count: int, name: str) -> tuple[str, list[tuple[int, str]]]:
    """The comment and the atoms' lines. The comment may be empty or missing."""
    (first, _), *rest = numbered
    has_comment = bool(rest) and (not _atom(rest[0][1]) or (len(rest) == count + 1 and rest[0][0] == first + 1))
    comment, body = (rest[0][1], rest[1:]) if has_comment else ("", rest)
    if len(body) > count and _COUNT.fullmatch(body[count][1]):
        raise InputError(f"'{name}', line {body[count][0]}: a second geometry starts here. Keep only one.")
    if len(body) != count or count == 0:
        _atoms(body, name)  # a faulty line is the likelier cause, and the more useful message
        raise InputError(f"'{name}', line {first}: {count} atoms are announced, but {len(body)} follow.")
    return comment, body


def _atom(line: str) -> Atom | None:
    name, *rest = _fields(line) or [""]
    label = _ATOM.fullmatch(name)
    numbers = tuple(float(field.lower().replace("d", "e")) for field in takewhile(_NUMBER.fullmatch, rest))
    if label is None or len(numbers) < 3:
        return None
    written = label[2].title()
    try:
        symbol = qcelemental.periodictable.to_E(written)
    except qcelemental.NotAnElementError:
        return None
    return None if symbol == "X" else Atom(symbol, label[1] is None, _ISOTOPES.get(written, -1), numbers)


def _fields(line: str) -> list[str]:
    """A comma is a decimal mark or a separator. Where it could be both, there are no fields."""
    fields = line.replace(";", " ").split()
    if len(fields) >= 4 and not any("." in field or field.strip(",") != field for field in fields[:4]):
        return [field.replace(",", ".") for field in fields]
    fields = " ".join(fields).replace(",", " ").split()
    return [] if "." not in line and len(fields) > 4 else fields


def _atoms(body: list[tuple[int, str]], name: str) -> list[Atom]:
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


def _in_bohr(option: str | None, declared: str | None, comment: str, name: str) -> bool:
    if option or (declared and declared.lower() != "atoms"):
        return (option or declared or "").lower() in ("au", "bohr")
    if re.search(r"(?<![/\w])bohrs?\b", comment, re.IGNORECASE):
        raise InputError(f"'{name}': the comment line mentions bohr. Say --units bohr or --units angstrom.")
    return False


def _charge_and_multiplicity(comment: str, name: str, charge_given: bool) -> dict[str, float]:
    """Named values, or two leading numbers as QCElemental writes them: "0 3 H2O"."""
    if leading := re.fullmatch(r"([-+]?\d)\s+([1-9])(?:\s+([^\d\s+.-].*))?", comment):
        charge, multiplicity, rest = leading.groups()
        if charge[0] in "0+-" or rest is None or re.fullmatch(r"([A-Z][a-z]?\d*)+", rest):
            return {"molecular_charge": int(charge), "molecular_multiplicity": int(multiplicity)}
        if not charge_given:  # "1 3 butadiene"
            raise InputError(f"'{name}': does the comment line start with a charge and a multiplicity? Say --charge.")
    patterns = {"molecular_charge": "charge", "molecular_multiplicity": "mult(?:iplicity)?"}
    found = {
        field: re.search(rf"(?<![a-z]){word}[\s=:\"']+([-+]?\d+(?:\.\d*)?)", comment, re.IGNORECASE)
        for field, word in patterns.items()
    }
    return {field: float(match[1]) for field, match in found.items() if match}
