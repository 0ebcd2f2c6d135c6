"""On-top functionals by name.

E = λ E_CASSCF + (1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot, where λ is zero but for hybrids.
"""

from __future__ import annotations

import difflib
import re
import threading
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf.dft import libxc, xc_deriv
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.ontop.parameters import REFITTED_M06L

_VARIABLES = {"LDA": 1, "GGA": 4, "MGGA": 5}  # ρ; ∇ρ; τ
_ALIASES = {"LSDA": "LDA_X,LDA_C_VWN_RPA"}
_FAMILIAR = ("tPBE", "ftPBE", "tBLYP", "ftBLYP", "trevPBE", "ftrevPBE", "tOPBE", "tLSDA", "ftLSDA", "tM06L", "tTPSS",
             "tSCAN", "tPBE0", "ftPBE0", "MC23", "MC25", "casscf")  # fmt: skip
_PURE_RELATIVES = {"LYP": "tBLYP", "M0": "tM06L", "M1": "tM06L", "TPSS": "tTPSS", "SCAN": "tSCAN"}
_REGISTRATION = threading.Lock()


@dataclass(frozen=True)
class Functional:
    name: str
    code: str | None  # PySCF's description of the Libxc functional; None for the reference alone
    variables: int = 0  # how many of ρ, ∂ₓρ, ∂ᵧρ, ∂zρ, τ it reads
    fully_translated: bool = False
    casscf_weight: float = 0.0  # λ

    def kohn_sham(self, spin_densities: Array) -> tuple[Array, Array]:
        """Energy per volume (points,) and its derivatives, from densities (2, variables, points).

        A complex input stands for value + i × first-order change, and so does the output.
        """
        value, order = np.ascontiguousarray(spin_densities.real), 1 + np.iscomplexobj(spin_densities)
        code = _libxc_code(self.code)
        raw = libxc.eval_xc1(code, value, 1, order)
        first, *second = (xc_deriv.transform_xc(value, raw, libxc.xc_type(code), 1, k + 1) for k in range(order))
        energy = raw[0] * value[:, 0].sum(axis=0)
        if not second:
            return energy, first
        change = spin_densities.imag
        return (
            energy + 1j * np.einsum("svg,svg->g", first, change),
            first + 1j * np.einsum("svtwg,twg->svg", second[0], change),
        )


def parse_method(method: str) -> Functional:
    spelled = method.strip().upper()
    compact = re.sub(r"[-:_ ]", "", spelled)
    if compact == "CASSCF":
        return Functional("CASSCF", None, casscf_weight=1.0)
    if compact in REFITTED_M06L:
        return Functional(compact, compact, 5, casscf_weight=REFITTED_M06L[compact].casscf_weight)
    match = re.fullmatch(r"(F?T)[-:_ ]?([A-Z0-9][A-Z0-9_,-]{0,80})", spelled)
    if match and (functional := _translated(method, match[1].lower(), match[2])):
        return functional
    if re.fullmatch(r"[A-Z0-9_,-]+", spelled) and _libxc_name(spelled):
        raise InputError(
            f"Method '{method}' is a Kohn–Sham functional or not a functional at all, and qcpdft needs an "
            f"on-top functional: 't' or 'ft' before the name. The nearest valid method is '{_nearest(spelled)}'."
        )
    known = {name.upper(): name for name in _FAMILIAR}
    nearest = known[difflib.get_close_matches(compact, known, n=1, cutoff=0)[0]]
    raise InputError(
        f"Unknown method '{method[:80]}'. Methods are 't' or 'ft' before a Libxc functional, 'tPBE0', 'MC23', "
        f"'MC25' and 'casscf'. The nearest valid method is '{nearest}'."
    )


def _translated(method: str, prefix: str, parent: str) -> Functional | None:
    name, fully = prefix + parent, prefix == "ft"
    if parent == "PBE0":
        return Functional(name, "0.75*PBE,0.75*PBE", 4, fully, casscf_weight=0.25)
    if parent == "LDA":
        raise InputError(
            f"Method '{method}' is ambiguous. Use '{prefix}LSDA' for exchange and correlation, or '{prefix}LDA_X' for "
            "exchange alone."
        )
    if (code := _libxc_name(parent)) is None:
        return None
    if reason := _obstacle(code):
        raise InputError(
            f"Method '{method}' is not defined: {parent} {reason}. The nearest valid method is '{_nearest(parent)}'."
        )
    if fully and libxc.is_meta_gga(code):
        raise InputError(
            f"Method '{method}' is not defined: meta-GGAs have no full translation. "
            f"The nearest valid method is 't{parent}'."
        )
    return Functional(name, code, _VARIABLES[libxc.xc_type(code)], fully)


def _libxc_name(name: str) -> str | None:
    """A name, or an exchange and a correlation name with a comma, that PySCF knows. Never a formula."""
    for spelling in (_ALIASES.get(name, name), name.replace("-", "_"), name.replace("-", "")):
        parts = spelling.split(",")
        if "-" in spelling or len(parts) > 2 or not all(part[:1].isalpha() for part in parts):
            continue
        try:
            libxc.xc_type(spelling)
        except (KeyError, ValueError, RuntimeError, NotImplementedError):
            continue
        return spelling
    return None


def _obstacle(code: str) -> str | None:
    if libxc.xc_type(code) == "HF" or libxc.is_hybrid_xc(code):
        return "holds exact exchange, which has no translation (tPBE0, MC23 and MC25 mix in CASSCF instead)"
    if libxc.is_nlc(code):
        return "holds nonlocal correlation, which has no translation"
    if libxc.needs_laplacian(code):
        return "reads the Laplacian of the density, which has no translation"
    if any(number in _potentials_and_kinetic() for number, _ in libxc.parse_xc(code)[1]):
        return "is not an exchange–correlation energy"
    return None


@cache
def _potentials_and_kinetic() -> set[int]:
    """Libxc's kinetic functionals, and its model potentials, for which it ends the process if asked an energy."""
    names = r"[A-Z]+_K_.*|GGA_X_(LBM?|AK13_.*|GLLB.*)|LDA_XC_TIH|MGGA_X_(BJ06|TB09|RPP09|2D_PRHG07_PRP10)"
    return {number for name, number in libxc.XC_CODES.items() if re.fullmatch(names, name)}


def _nearest(parent: str) -> str:
    code = _libxc_name(parent)
    if parent == "LDA":
        return "tLSDA"
    if parent == "PBE0" or (code and not _obstacle(code)):
        return "t" + parent
    return next((method for part, method in _PURE_RELATIVES.items() if part in parent), "tPBE")


@cache
def _libxc_code(code: str) -> str:
    """Refitted functionals are registered in each process at their first use."""
    if code not in REFITTED_M06L:
        return code
    fit, registered = REFITTED_M06L[code], f"QCPDFT_{code}"
    with _REGISTRATION:
        libxc.register_custom_functional_(
            registered,
            "M06L",
            ext_params={
                libxc.XC_CODES["MGGA_X_M06_L"]: fit.exchange,
                libxc.XC_CODES["MGGA_C_M06_L"]: fit.correlation,
            },
            facs=(1 - fit.casscf_weight,) * 2,
        )
    return registered
