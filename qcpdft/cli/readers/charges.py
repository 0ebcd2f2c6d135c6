"""Read a file of point charges: a table of x, y, z and charge, or the format of ORCA, xtb or Turbomole."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np
from qcelemental import constants
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.cli.readers.charges_header import Columns, stated_columns, stated_units
from qcpdft.cli.readers.rows import (
    COUNT,
    NUMBER,
    Line,
    count_numbers,
    has_gap,
    is_whole,
    numbered_lines,
    split_fields,
    to_float,
)
from qcpdft.cli.readers.text import read_text
from qcpdft.cli.streams import warn
from qcpdft.limits import MAX_POINT_CHARGES

_SPREADSHEET_ERROR = re.compile(r"#(?:[¡¿]?[^\W\da-z][^\sa-z]*[!?]|\w/\w|NV)")  # in any language: #REF!, #N/A, #WERT!
_MAYBE_ERROR = re.compile(r"#(?:##+|[^\W\da-z][^\sa-z]+)")  # also a cell too narrow for its number
_NUMBER_OR_GAP = re.compile(r"[-+]?\.?\d|#\S|\*\*|err:|[-+]?(nan?|n/a|inf|none|null)$", re.IGNORECASE)
_TURBOMOLE_OPTION = re.compile(r"nocheck|list|pcgrad|selfenergy|thr=\S+|mxrank=0")
_LARGEST_USUAL_CHARGE = 2.0
_ADD_HEADER = "Add a line that names every column, as in '# x y z q' or '# index q x y z'."


@dataclass(frozen=True)
class Table:
    """The lines of a file of charges, sorted into rows of numbers and the text around them."""

    rows: list[Line]  # without their comments
    texts: list[Line]  # titles, headers and comments
    is_counted: bool  # the number of charges comes first
    is_turbomole: bool


def read_charges(name: str, units: str | None = None, default_units: str | None = "angstrom") -> list[list[float]]:
    """Read the file as rows of x, y and z in bohr, and the charge.

    `units` is the value of --charge-units. `default_units` apply if neither that option nor the file states a unit. If
    they are None too, the file is refused.
    """
    table = _table(numbered_lines(read_text(name)), name)
    first = split_fields(table.rows[0][1], numbers=len(table.rows[0][1]))
    _refuse_spreadsheet_errors(table.texts, count_numbers(first), name)
    stated = stated_columns(table.texts, first, name)
    is_charge_first = stated is None and table.is_counted and NUMBER.fullmatch(first[0]) is not None
    columns = stated or _usual_columns(table, first, is_charge_first, name)
    values = _values(table.rows, columns, count_numbers(first) if stated else 4, name)
    if stated is None:
        _refuse_doubtful_order(table, values, is_charge_first, name)

    unit = _declared_unit(table, units, name)
    if unit is None:
        unit = _orca_or_xtb_unit(len(first), default_units, name) if is_charge_first else default_units
    if unit is None:
        raise InputError(f"The XYZ file is in bohr, and '{name}' states no unit. Say --charge-units bohr or angstrom.")
    values[:, :3] *= 1.0 if unit == "bohr" else 1 / constants.bohr2angstroms
    return values.tolist()


def _table(lines: list[Line], name: str) -> Table:
    """Separate the rows of charges from the text, and check their number."""
    is_turbomole = any(text.startswith("$point_charges") for _, text in lines)
    if is_turbomole:
        lines = _turbomole_group(lines, name)
    rows: list[Line] = []
    texts: list[Line] = []
    count = None
    for number, line in lines:
        data, mark, comment = line.partition("#")
        data = data.strip()
        if not data.strip(",;\"' \t"):
            texts.append((number, line))
            continue
        if mark:
            texts.append((number, comment))
        if not rows and count is None and (announced := COUNT.fullmatch(data.replace('"', ""))):
            count = int(announced[1])
            texts.append((number, f"units={announced[2]}" if announced[2] else ""))
        elif not rows and _is_title(re.split(r"#\s", line)[0]):
            texts.append((number, data))
        else:
            rows.append((number, data))
        if len(rows) > MAX_POINT_CHARGES or (count or 0) > MAX_POINT_CHARGES:
            raise InputError(f"'{name}' holds more than the limit of {MAX_POINT_CHARGES:,} charges.")
    if not rows or count not in (None, len(rows)):
        _refuse_spreadsheet_errors(texts, 4, name)  # the likelier cause of missing rows
        if not rows:
            raise InputError(f"'{name}' holds no charges. Give rows of x y z charge, or leave out --point-charges.")
        raise InputError(f"'{name}': {count} charges are announced, but {len(rows)} follow.")
    # A million rows may each have a comment, and those that differ in their numbers alone say the same.
    distinct = {re.sub(r"\d+", "0", text): (number, text) for number, text in reversed(texts)}
    return Table(rows, sorted(distinct.values()), count is not None, is_turbomole)


def _is_title(line: str) -> bool:
    """Tell whether a line is a title. One that is largely numbers is not, so that a damaged first row is reported."""
    if "properties=" in line.lower():
        return True
    fields = re.findall(r"[^\s,;\"']+", line)
    numbers = sum(_NUMBER_OR_GAP.match(field) is not None for field in fields)
    return 2 * numbers < len(fields) or (2 * numbers == len(fields) and numbers < 3)


def _turbomole_group(lines: list[Line], name: str) -> list[Line]:
    """Return the lines of the data group $point_charges, which may be part of a whole control file."""
    start, *others = (k for k, (_, text) in enumerate(lines) if text.startswith("$point_charges"))
    if others:
        raise InputError(f"'{name}', line {lines[others[0]][0]}: a second $point_charges starts here. Keep only one.")
    number, heading = lines[start]
    for option in re.sub(r"\s*=\s*", "=", heading.partition("#")[0]).split()[1:]:
        if option.startswith("file="):
            raise InputError(f"'{name}', line {number}: the charges are in '{option[5:]}'. Give that file instead.")
        if not _TURBOMOLE_OPTION.fullmatch(option):
            raise InputError(f"'{name}', line {number}: qcpdft has only plain point charges, and no '{option}'.")
    return list(takewhile(lambda line: not line[1].startswith("$"), lines[start + 1 :]))


def _refuse_spreadsheet_errors(texts: list[Line], numbers: int, name: str) -> None:
    """Refuse a row that starts with an error such as #REF!, and so looks like a comment.

    `numbers` is how many numbers a sound row has.
    """
    for line_number, text in texts:
        first, *rest = re.findall(r"[^\s,;\"']+", text) or [""]
        is_error = _SPREADSHEET_ERROR.fullmatch(first) and (
            not rest or count_numbers(rest) or _SPREADSHEET_ERROR.fullmatch(rest[0])
        )
        if is_error or (_MAYBE_ERROR.fullmatch(first) and count_numbers(split_fields(text, numbers)) == numbers - 1):
            raise InputError(f"'{name}', line {line_number}: {first} is a spreadsheet's error. Mend or remove the row.")


def _usual_columns(table: Table, first: list[str], is_charge_first: bool, name: str) -> Columns:
    """Return the columns of a file without a header, whose rows may start with a label."""
    if is_charge_first:
        return Columns(x=1, y=2, z=3, q=0)
    if not first or NUMBER.fullmatch(first[0]) or count_numbers(first) < 4:
        return Columns(0, 1, 2, 3)
    if first[0].upper() == "Q":  # in ORCA's input, the charge follows this label
        raise InputError(f"'{name}', line {table.rows[0][0]}: is the charge before or after x y z? {_ADD_HEADER}")
    return Columns(1, 2, 3, 4)


def _values(rows: list[Line], columns: Columns, numbers: int, name: str) -> Array:
    """Return x, y, z and the charge, (charges, 4).

    Every row must have as many numbers as the first, or its columns may have slipped.
    """
    values = []
    expected = None
    for number, line in rows:
        fields = split_fields(line, numbers)
        is_number = [NUMBER.fullmatch(field) is not None for field in fields]
        if max(columns) >= len(fields) or not all(is_number[place] for place in columns) or has_gap(line):
            raise InputError(
                f"'{name}', line {number}: expected four numbers for x, y, z and the charge, not {line[:60]!r}."
            )
        expected = expected or sum(is_number)
        if sum(is_number) != expected:
            raise InputError(f"'{name}', line {number} has {sum(is_number)} numbers, and the first row {expected}.")
        values.append([to_float(fields[place]) for place in columns])
    return np.array(values)


def _refuse_doubtful_order(table: Table, values: Array, is_charge_first: bool, name: str) -> None:
    """Refuse a file without a header if its `values` (charges, 4) suggest another order of columns than the usual."""
    first_fields = (split_fields(line, numbers=4) for _, line in table.rows)
    x, _, z, charges = values.T
    if is_charge_first:
        largest = np.abs(charges).max()
        if z.any() and (largest == 0 or largest > max(_LARGEST_USUAL_CHARGE, np.abs(z).max())):
            raise InputError(
                f"'{name}' begins with a count, as do ORCA's and xtb's files with the charge in the first column, "
                f"but the last column looks more like the charge. {_ADD_HEADER}"
            )
    elif count_numbers(fields := next(first_fields)) > 4:
        place = 0 if NUMBER.fullmatch(fields[0]) else 1
        written_whole = is_whole(fields[place]) and all(is_whole(row[place]) for row in first_fields)
        counts = len(x) > 1 and (x == x.round()).all() and (x[1:] > 0).all()
        if written_whole or counts:
            raise InputError(f"'{name}', line {table.rows[0][0]}: the first number may be x or an index. {_ADD_HEADER}")


def _declared_unit(table: Table, option: str | None, name: str) -> str | None:
    """Return the unit that the option or the file states, if any. The two must agree."""
    certain, mentioned = stated_units(table.texts)
    if table.is_turbomole:
        certain = certain | {"bohr"}
    if other := certain & {"nm", "pm"}:
        raise InputError(f"'{name}' says that it is in {other.pop()}. Convert the coordinates to ångström or bohr.")
    if option and certain and option not in certain:
        raise InputError(f"'{name}' is in {certain.pop()} by its own header, not in {option}. Correct one of the two.")
    if option:
        return option
    if len(certain) > 1 or (not certain and mentioned - {"angstrom"}):
        words = " and ".join(sorted(certain or mentioned)).replace("bohr", "bohr or a.u.")
        raise InputError(f"'{name}' mentions {words}, which leaves its unit open. Say --charge-units bohr or angstrom.")
    return next(iter(certain), None)


def _orca_or_xtb_unit(width: int, default_units: str | None, name: str) -> str:
    """Decide the unit of a file that has a count and then rows of q x y z, and warn of the choice.

    ORCA writes such files in ångström. xtb writes them in bohr, and may add a fifth column.
    """
    is_xtb = width > 4 or Path(name).name == "pcharge"
    if not is_xtb and default_units != "angstrom":
        raise InputError(f"'{name}' may be ORCA's file, in ångström, or xtb's, in bohr. Say which with --charge-units.")
    unit = "bohr" if is_xtb else "angstrom"
    warn(
        f"'{name}' states no unit, and is read as {'xtb' if is_xtb else 'ORCA'}'s format, in {unit}. ORCA's and "
        "xtb's files differ in their unit alone, so confirm or correct it with --charge-units."
    )
    return unit
