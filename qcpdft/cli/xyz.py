"""XYZ files, as programs and people write them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import qcelemental
from qcengine.exceptions import InputError

from qcpdft.limits import MAX_ATOMS

ANGSTROM_PER_BOHR = qcelemental.constants.bohr2angstroms

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_COUNT = re.compile(r"(\d+)(?:[\s,;]+(au|bohr|ang\w*|atoms))?[\s,;]*", re.IGNORECASE)
_ATOM = re.compile(r"(@|gh\()?([a-z]{1,2}|\d{1,3})(?:(?<=[a-z])\d+|_\w+)?\)?", re.IGNORECASE)


@dataclass(frozen=True)
class Atom:
    symbol: str
    real: bool
    numbers: tuple[float, ...]  # the coordinates, then any further numeric columns


def parse_xyz(text: str, name: str, units: str | None = None) -> dict[str, Any]:
    """The fields of a QCSchema molecule. The comment line may state the charge and the multiplicity."""
    lines = [line.strip() for line in unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")]
    numbered = [(number, line) for number, line in enumerate(lines, start=1) if line.strip(",;\t ")]
    if not numbered:
        raise InputError(f"'{name}' is empty; it should be an XYZ file.")
    header, comment, body = _COUNT.fullmatch(numbered[0][1]), "", numbered
    if header:
        comment, body = _after_count(numbered, int(header[1]), name)
    atoms = [_atom(line) or _refuse(name, number, line) for number, line in body[: MAX_ATOMS + 1]]
    if len(atoms) > MAX_ATOMS:
        raise InputError(f"'{name}' has {len(body)} atoms, beyond the limit of {MAX_ATOMS}.")
    if all(len(a.numbers) > 3 and a.numbers[0] == qcelemental.periodictable.to_Z(a.symbol) for a in atoms):
        raise InputError(f"'{name}', line {body[0][0]}: the second column looks like the nuclear charge. Remove it.")
    scale = 1.0 if _in_bohr(units, header[2] if header else None, comment, name) else 1 / ANGSTROM_PER_BOHR
    return {
        "symbols": [atom.symbol for atom in atoms],
        "real": [atom.real for atom in atoms],
        "geometry": [scale * x for atom in atoms for x in atom.numbers[:3]],
        **_charge_and_multiplicity(comment),
    }


def format_xyz(molecule: Any, energy: float) -> str:
    comment = (
        f"energy={energy:.10f} charge={round(molecule.molecular_charge)} "
        f"multiplicity={round(molecule.molecular_multiplicity)}"
    )
    rows = [
        f"{('' if real else '@') + symbol:<3}" + "".join(f"{x:16.10f}" for x in position * ANGSTROM_PER_BOHR)
        for symbol, real, position in zip(molecule.symbols, molecule.real, molecule.geometry)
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
        for number, line in body[:MAX_ATOMS]:
            _ = _atom(line) or _refuse(name, number, line)
        raise InputError(f"'{name}', line {first}: {count} atoms are announced, but {len(body)} follow.")
    return comment, body


def _atom(line: str) -> Atom | None:
    fields = line.replace(";", " ").split()
    decimal_commas = len(fields) >= 4 and not any("." in f or f.startswith(",") or f.endswith(",") for f in fields[:4])
    fields = (
        [field.replace(",", ".") for field in fields] if decimal_commas else " ".join(fields).replace(",", " ").split()
    )
    label = _ATOM.fullmatch(fields[0]) if len(fields) >= 4 else None
    numeric = [bool(_NUMBER.fullmatch(field)) for field in fields[1:]] + [False]
    if (
        label is None
        or numeric.index(False) < 3
        or ("," in line and not decimal_commas and "." not in line and len(fields) > 4)
    ):
        return None
    try:
        symbol = qcelemental.periodictable.to_E(label[2].title())
    except qcelemental.NotAnElementError:
        return None
    numbers = tuple(float(field.lower().replace("d", "e")) for field in fields[1 : 1 + numeric.index(False)])
    return None if symbol == "X" else Atom(symbol, label[1] is None, numbers)


def _refuse(name: str, number: int, line: str) -> Atom:
    raise InputError(f"'{name}', line {number}: expected an element and three finite coordinates, not {line[:60]!r}.")


def _in_bohr(option: str | None, declared: str | None, comment: str, name: str) -> bool:
    if option or (declared and declared.lower() != "atoms"):
        return (option or declared or "").lower() in ("au", "bohr")
    if re.search(r"(?<![/\w])bohrs?\b", comment, re.IGNORECASE):
        raise InputError(f"'{name}': the comment line mentions bohr. Say --units bohr or --units angstrom.")
    return False


def _charge_and_multiplicity(comment: str) -> dict[str, float]:
    if bare := re.fullmatch(r"([-+]?\d)\s+([1-9])", comment):
        return {"molecular_charge": int(bare[1]), "molecular_multiplicity": int(bare[2])}
    patterns = {"molecular_charge": "charge", "molecular_multiplicity": "mult(?:iplicity)?"}
    found = {
        field: re.search(rf"\b{word}\s*[=:]\s*([-+]?\d+(?:\.\d*)?)", comment, re.IGNORECASE)
        for field, word in patterns.items()
    }
    return {field: float(match[1]) for field, match in found.items() if match}
