"""Parse rows of numbers as programs, people and spreadsheets write them, in XYZ files and files of charges."""

import re
import unicodedata

Line = tuple[int, str]  # its number in the file, from 1, and its text

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
COUNT = re.compile(r"(\d{1,12})(?:[\s,;]+(au|bohr|ang\w*|atoms|charges))?[\s,;]*", re.IGNORECASE)

_QUOTED = re.compile(r"""(?<![^\s,;])(?:"([^"]*)"|'([^']*)')(?![^\s,;])""")
_SEPARATOR = re.compile(r"[,;\"']")


def numbered_lines(text: str) -> list[Line]:
    """Return the lines that are not empty, with their numbers, and with plain spaces and minus signs."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    return [
        (number, line.strip()) for number, line in enumerate(plain.split("\n"), start=1) if line.strip().strip(',;"\t ')
    ]


def split_fields(line: str, numbers: int) -> list[str]:
    """Split a row into fields, without quotes and with decimal points. `numbers` is how many numbers are expected.

    A comma is a decimal mark or a separator. If it could be either, no fields are returned.
    """
    if not _SEPARATOR.search(line):
        return line.split()
    line = _QUOTED.sub(_unquoted, line)
    fields = line.replace(";", " ").split()
    if line.strip("; ").count(";") >= 2:
        return [field.strip(",").replace(",", ".") for field in fields]
    if len(fields) >= 4 and not any("." in field or field.strip(",") != field for field in fields[:4]):
        return [field.replace(",", ".") for field in fields]
    fields = " ".join(fields).replace(",", " ").split()
    return [] if "." not in line and count_numbers(fields) > numbers else fields


def count_numbers(fields: list[str]) -> int:
    """Count the fields that are numbers."""
    return sum(NUMBER.fullmatch(field) is not None for field in fields)


def to_float(field: str) -> float:
    """Convert a number, which may have Fortran's exponent as in 1.0D+00."""
    return float(field.lower().replace("d", "e"))


def is_whole(field: str) -> bool:
    """Tell whether a number is written as an integer."""
    return field.lstrip("+-").isdigit()


def has_gap(line: str) -> bool:
    """Tell whether a cell between two numbers is empty, so that the later ones would slip into the wrong columns."""
    return ("," in line or ";" in line) and re.search(r"\d[\"' ]*([,;])[\"' ]*\1[,;\"' ]*[-+.\d]", line) is not None


def _unquoted(match: re.Match[str]) -> str:
    """A quoted cell is one field, so its comma is a decimal mark. Quotes around a whole row are just dropped."""
    cell = (match[1] or match[2] or "").strip()
    is_whole_row = match[0] == match.string.strip(",; ")
    return cell if is_whole_row else "_".join(cell.replace(",", ".").split())
