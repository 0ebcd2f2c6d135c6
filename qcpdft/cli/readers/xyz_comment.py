"""Interpret the comment line of an XYZ file. Where its meaning is not certain, an option must settle it."""

import re
from itertools import accumulate

from qcengine.exceptions import InputError

_VALUE = r"[\s\"']*([-+]?\d+(?:\.\d*)?)(/2|[-+](?![\w.]))?"  # also 3/2 and 2+
_START = r"(?<![a-z0-9<*^])"
_CHARGE = r"(?:charge|chrg|chg)[\s=:]"
_MULTIPLICITY = r"(?:(?:spin)?mult(?:iplicity|i)?[\s=:]|2S\s*\+\s*1\s*[=:])"
_UNPAIRED = r"(?:uhf|n?unpaired(?:[ _]electrons)?|nopen|2S)\s*[=:]"
_SPIN = r"(?:spin[\s=:]|(?-i:M)\s*=)"  # programs mean 2S + 1 by it, or 2S, or S
_PROPERTIES = re.compile(r"\bproperties\s*=\s*[\"']?([^\s\"']*:[^\s\"']*)", re.IGNORECASE)


def named_columns(comment: str, name: str) -> dict[str, slice]:
    """Return the columns that ``Properties`` names in an extended XYZ comment, or nothing if it is absent."""
    if (match := _PROPERTIES.search(comment)) is None:
        return {}
    entries = re.findall(r"([^:]+):[sril]:([1-9]\d{0,2})(?::|$)", match[1].lower())
    ends = accumulate(int(count) for _, count in entries)
    columns = {title: slice(end - int(count), end) for (title, count), end in zip(entries, ends)}
    whole = 3 * len(entries) == match[1].strip(":").count(":") + 1
    if not (whole and ("pos", "3") in entries and {"species", "z"} & columns.keys()):
        raise InputError(f"'{name}': Properties needs name:type:count for each column, with species:S:1 and pos:R:3.")
    return columns


def in_bohr(option: str | None, declared: str | None, comment: str, name: str) -> bool:
    """Tell whether the coordinates are in bohr.

    The `option` decides first, then the unit `declared` after the count of atoms, and last the comment.
    """
    if option or (declared and declared.lower() not in ("atoms", "charges")):
        return (option or declared or "").lower() in ("au", "bohr")
    stated = re.search(r"(?<![a-z])(?<!energy[ _])units?\s*[=:][\s\"']*([\w.]+)(?![\w./])", comment, re.IGNORECASE)
    unit = stated[1].lower().replace(".", "") if stated else ""
    has_energy = re.search(r"energ|\bE\s*[=:]|\d\.\d", comment, re.IGNORECASE)  # atomic units may be meant for that
    if unit in ("bohr", "bohrs", "a0") or (unit in ("au", "atomic") and not has_energy):
        return True
    if unit.startswith(("ang", "å")):
        return False
    if unit in ("nm", "pm"):
        raise InputError(f"'{name}': the comment line says {unit}. Convert the coordinates to ångström.")
    doubtful = r"(?<![/\w])bohrs?\b" if has_energy else r"(?<![/\w])(bohrs?\b|a\.u\b|atomic units)"
    if unit in ("au", "atomic") or re.search(doubtful, comment, re.IGNORECASE):
        raise InputError(f"'{name}': the comment line mentions bohr or a.u. Say --units bohr or --units angstrom.")
    return False


def charge_and_multiplicity(comment: str, name: str, charge_given: bool, multiplicity_given: bool) -> dict[str, float]:
    """Return the charge and multiplicity that the comment states, as fields of a QCSchema molecule.

    They may be named, or be two leading numbers as QCElemental writes them: "0 3 H2O".
    """
    if leading := re.fullmatch(r"([-+]?\d)\s+([1-9])(?:\s+([^\d\s+.-].*))?", comment):
        charge, multiplicity, rest = leading.groups()
        if charge[0] in "0+-" or rest is None or re.fullmatch(r"([A-Z][a-z]?\d*)+", rest):
            return {"molecular_charge": int(charge), "molecular_multiplicity": int(multiplicity)}
        if not charge_given:  # "1 3 butadiene"
            raise InputError(f"'{name}': does the comment line start with a charge and a multiplicity? Say --charge.")
    fields = {}
    for quantity, given, (values, hinted) in (
        ("charge", charge_given, _charges(comment)),
        ("multiplicity", multiplicity_given, _multiplicities(comment)),
    ):
        if len(values) == 1:
            fields[f"molecular_{quantity}"] = values.pop()
        elif (values or hinted) and not given:
            raise InputError(f"'{name}': the comment {comment[:80]!r} leaves the {quantity} open. Say --{quantity}.")
    return fields


def _charges(comment: str) -> tuple[set[float], bool]:
    """Return the charges that the comment states, and whether a word such as "anion" hints at one."""
    whole = {q for q in _values(r"(?<!_)q\s*[=:]", comment) if q.is_integer()}  # else q is some coordinate
    return _values(_CHARGE, comment) | whole, bool(re.search(r"\b(di|tri)?(cat|an)ion\b", comment, re.IGNORECASE))


def _multiplicities(comment: str) -> tuple[set[float], bool]:
    """Return the multiplicities that the comment states, and whether a word such as "triplet" hints at one."""
    spins = _values(r"(?<!_)(?-i:S)\s*=", comment)
    vague = _values(_SPIN, comment)
    spins |= {value for value in vague if value == 0 or value % 1}  # these can only be S
    values = _values(_MULTIPLICITY, comment) | {count + 1 for count in _values(_UNPAIRED, comment)}
    values |= {2 * spin + 1 for spin in spins if 0 <= spin < 10 and (2 * spin).is_integer()}
    word = re.search(r"\b(triplet|quartet|quintet|sextet|septet|octet)\b", comment, re.IGNORECASE)
    return values, bool(word) or any(0 < value < 20 and value.is_integer() for value in vague)


def _values(key: str, comment: str) -> set[float]:
    """Return every number that follows the pattern `key` in the comment."""
    found = re.findall(rf"{_START}{key}[\s=:]*{_VALUE}", comment.replace('"', " "), re.IGNORECASE)
    return {float(number) * {"/2": 0.5, "-": -1}.get(suffix, 1) for number, suffix in found}
