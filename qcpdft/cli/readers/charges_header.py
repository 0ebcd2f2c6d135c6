"""Find the order of the columns and the unit of length in the header and comments of a file of charges."""

import re
from typing import NamedTuple

from qcengine.exceptions import InputError

from qcpdft.cli.readers.rows import NUMBER, Line
from qcpdft.cli.readers.xyz_comment import named_columns


class Columns(NamedTuple):
    """The positions of the coordinates and the charge in a row, counted from 0."""

    x: int
    y: int
    z: int
    q: int


_UNITS = {
    "bohr": r"bohrs?|a_?0",
    "angstrom": r"[aå]ngstr(?:o|ö|oe)ms?|angs?|å|(?<=[(\[/=])a(?!\.u)",
    "nm": r"nm|nanomet(?:er|re)s?",
    "pm": r"pm|picomet(?:er|re)s?",
    "au": r"a\.u\.?|(?-i:au|AU)|atomic(?:[ _]units?)|(?<==)atomic",
}
_UNIT = "(?<![^\\W_])(?:" + "|".join(_UNITS.values()) + ")(?![^\\W_])"
_CHARGE = r"q|charges?|chg|chrg|ladung"
_LENGTH_OF_SOMETHING = re.compile(rf"\d\s*{_UNIT}", re.IGNORECASE)  # "within 12 Å"
_UNIT_OF_CHARGE = re.compile(
    rf"(?<![^\W_])({_CHARGE})(?:\s*[(\[/_]\s*|(?<=charge)\s+in\s+)(?:{_UNITS['au']}|e)(?![^\W_])[)\]]?", re.IGNORECASE
)
_ASSIGNMENT = re.compile(r"\w+\s*=\s*[-+]?\.?\d\S*")  # "centred on x=1.5"
_POSITION = re.compile(r"(?<!\.)\b(xyz|pos|positions?|coords?|coordinates)\b", re.IGNORECASE)
_UNIT_PHRASE = re.compile(rf"(?:\b(?:units?\s*[=:]?|in)\s*)?{_UNIT}", re.IGNORECASE)


def stated_columns(texts: list[Line], row: list[str], name: str) -> Columns | None:
    """Return the columns that `texts` name, or None. `row` holds the fields of the first charge."""
    found = {columns: line[0] for line in texts if (columns := _columns(line, row, name))}
    if len(found) > 1:
        first, second, *_ = found.values()
        raise InputError(f"'{name}': lines {first} and {second} name the columns in different orders. Keep one order.")
    return next(iter(found), None)


def stated_units(texts: list[Line]) -> tuple[set[str], set[str]]:
    """Return the units that `texts` certainly state, and those that they only mention, perhaps about something else.

    Each is bohr, angstrom, nm or pm. Atomic units count as bohr, unless they may be meant for the charge.
    """
    certain: set[str] = set()
    mentioned: set[str] = set()
    for text in {text for _, text in texts}:
        text = _UNIT_OF_CHARGE.sub(r"\1", _LENGTH_OF_SOMETHING.sub("", text))
        for unit, spelled in _UNITS.items():
            word = rf"(?<![^\W_])(?:{spelled})(?![^\W_])"
            if not re.search(word, text, re.IGNORECASE):
                continue
            lead = r"\bunits?[\s=:\"']*|\b[xyz][\s(\[/_]+" + (r"|^\W*(?=\w+\W*$)|\bin\s+|[(\[]" if unit != "au" else "")
            is_certain = re.search(rf"(?:{lead}){word}", text, re.IGNORECASE)
            names_columns = unit != "au" and set("xyz") <= set(map(_role, _words(text)))
            (certain if is_certain or names_columns else mentioned).add("bohr" if unit == "au" else unit)
    return certain, mentioned


def _columns(line: Line, row: list[str], name: str) -> Columns | None:
    """Return the columns that one line of text names, or None. Refuse a line that leaves their order open."""
    number, text = line
    if named := named_columns(text, name):
        charges = [column.start for title, column in named.items() if "charge" in title]
        if len(charges) != 1:
            raise InputError(f"'{name}', line {number}: Properties must name one column of charges.")
        x = named["pos"].start
        return Columns(x, x + 1, x + 2, charges[0])
    numeric = [place for place, field in enumerate(row) if NUMBER.fullmatch(field)]
    text = _ASSIGNMENT.sub(" ", text)
    # Under a separator, a title may be empty or hold several words.
    for titles in (
        *(text.split(mark) for mark in ";,\t" if mark in text),
        _words(text.rpartition(":")[2]),
        _words(text),
    ):
        for places in (range(len(row)), numeric):
            if len(titles) == len(places) and (order := _order(titles)):
                return Columns(*(places[k] for k in order))
    # What remains is prose, in which "charges" need not be the title of a column.
    words = _words(text if "x" in map(_role, _words(text)) else _POSITION.sub("x y z", text, count=1))
    if "q" in words:
        words = [word for word in words if word == "q" or _role(word) != "q"]
    roles = "".join(map(_role, words))
    is_unknown_title = len(words) == len(row) == 4 and roles == "xyz" and words[-1] == "z"
    if not set("xyzq") <= set(roles) and not is_unknown_title:
        return None
    if len(numeric) == 4 and ("xyzq" in roles or ("q" in words and len(roles) == 4)):
        order_of_roles = "xyzq" if "xyzq" in roles else roles
        return Columns(*(numeric[order_of_roles.index(role)] for role in "xyzq"))
    raise InputError(
        f"'{name}', line {number}: {text[:60]!r} seems to describe the columns, but leaves their order open. Replace "
        f"it with one title for each of the {len(row)} columns, as in '# x y z q'."
    )


def _order(titles: list[str]) -> list[int] | None:
    """Return the positions of x, y, z and the charge in `titles`. "Charges x y z" may be the whole file's title, and
    gives None.
    """
    roles = [_role(title) for title in titles]
    if titles[0].strip("# ").lower() == "charges":
        return None
    if len(roles) == 4 and not roles[-1]:
        roles[-1] = "q"
    return [roles.index(role) for role in "xyzq"] if all(roles.count(role) == 1 for role in "xyzq") else None


def _words(text: str) -> list[str]:
    """Split a text into words in lower case, and drop those that name units."""
    text = _UNIT_PHRASE.sub(" ", _UNIT_OF_CHARGE.sub(r"\1", text)).lower()
    text = re.sub(r"\b(qxyz|xyzq)\b", lambda match: " ".join(match[0]), text)
    return [word.strip("_") for word in re.findall(r"\w+", text) if word.strip("_")]


def _role(title: str) -> str:
    """Return "x", "y", "z" or "q" for the title of such a column, and "" for any other."""
    parts = re.findall(r"[^\W_]+", title.lower())
    roles = {"q" for part in parts if re.fullmatch(_CHARGE, part)}
    roles |= {match[1] for part in parts if (match := re.fullmatch(r"(?:r|pos|coord)?([xyz])(?:pos|coord)?", part))}
    return roles.pop() if len(roles) == 1 else ""
