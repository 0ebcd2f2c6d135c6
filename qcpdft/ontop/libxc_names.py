"""Which of the names that PySCF knows for Libxc's functionals can be translated, and why the others cannot."""

import re
from contextlib import suppress
from functools import cache

from pyscf.dft import libxc

_ALIASES = {"LSDA": "LDA_X,LDA_C_VWN_RPA"}
# Libxc ends the process if a model potential is asked for an energy.
_NO_ENERGY = r"[A-Z]+_K_.*|GGA_X_(LBM?|AK13_.*|GLLB.*)|LDA_XC_TIH|MGGA_X_(BJ06|TB09|RPP09|2D_PRHG07_PRP10)"
_FEWER_DIMENSIONS = r".*_[12]D(_.*)?"
_DISPERSION = r".*(_D|_D[2-4].*|3C|VDW|CF22D)"


def libxc_name(name: str) -> str | None:
    """Return PySCF's spelling of a functional, or of an "exchange,correlation" pair. Return None for anything else."""
    for spelling in (_ALIASES.get(name, name), name.replace("-", "_"), name.replace("-", "")):
        parts = spelling.split(",")
        if "-" in spelling or len(parts) > 2 or not all(part[:1].isalpha() for part in parts):
            continue
        with suppress(KeyError, ValueError, RuntimeError, NotImplementedError):  # PySCF does not know it
            libxc.xc_type(spelling)
            return spelling
    return None


def obstacle(code: str) -> str | None:
    """Say why a functional cannot be translated, as the predicate of a sentence. Return None if it can be."""
    if libxc.xc_type(code) == "HF" or libxc.is_hybrid_xc(code):
        return "holds exact exchange, which has no translation (tPBE0, MC23 and their like mix in CASSCF instead)"
    if libxc.is_nlc(code):
        return "holds nonlocal correlation, which has no translation"
    if libxc.needs_laplacian(code):
        return "reads the Laplacian of the density, which has no translation"
    names = _components(code)
    if _any_matches(_NO_ENERGY, names):
        return "is not an exchange–correlation energy"
    if _any_matches(_FEWER_DIMENSIONS, names):
        return "is made for electrons in one or two dimensions"
    if _any_matches(_DISPERSION, [*names, *code.split(",")]):
        return "includes a dispersion correction, which qcpdft does not compute"
    exchange, comma, correlation = code.partition(",")
    if comma and (_kinds(exchange + ","), _kinds("," + correlation)) != ({"X"}, {"C"}):
        return "is not an exchange functional followed by a correlation functional"
    if _kinds(code) == {"C"}:
        return "has no exchange"
    return None


def _any_matches(pattern: str, names: list[str]) -> bool:
    return any(re.fullmatch(pattern, name) for name in names)


def _kinds(code: str) -> set[str]:
    """Return which of X, C and XC occur among the functional's components."""
    return {name.split("_")[1] for name in _components(code)}


def _components(code: str) -> list[str]:
    return [_names()[number] for number, _ in libxc.parse_xc(code)[1]]


@cache
def _names() -> dict[int, str]:
    return {number: name for name, number in libxc.available_libxc_functionals().items()}
