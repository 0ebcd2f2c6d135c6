"""The translated (t), fully translated (ft) and hybrid on-top functionals, by name.

E = λ E_CASSCF + (1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot, where λ is zero but for hybrids.
"""

import difflib
import re
import threading
from dataclasses import dataclass
from functools import cache

import numpy as np
from pyscf.dft import libxc, xc_deriv
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.ontop.libxc_names import libxc_name, obstacle
from qcpdft.ontop.parameters import REFITTED_M06L

_VARIABLES = {"LDA": 1, "GGA": 4, "MGGA": 5}  # ρ; ∇ρ; τ
_SUGGESTED_METHODS = (
    "tPBE", "ftPBE", "tBLYP", "ftBLYP", "trevPBE", "ftrevPBE", "tOPBE", "tLSDA", "ftLSDA", "tM06L", "tTPSS",
    "tSCAN", "tPBE0", "ftPBE0", "MC23", "MC25", "MC26", "COF26", "casscf", "nevpt2", "caspt2",
)  # fmt: skip
_PURE_RELATIVES = {"LYP": "tBLYP", "M0": "tM06L", "M1": "tM06L", "TPSS": "tTPSS", "R2SCAN": "tr2SCAN", "SCAN": "tSCAN"}
_REGISTRATION = threading.Lock()


@dataclass(frozen=True)
class Functional:
    """An on-top functional: a Kohn–Sham parent, the kind of translation, and the weight of CASSCF in a hybrid."""

    name: str
    code: str | None  # PySCF's description of the Libxc functional; None for the reference alone
    variables: int = 0  # how many of ρ, ∂ₓρ, ∂ᵧρ, ∂zρ, τ it reads
    fully_translated: bool = False
    casscf_weight: float = 0.0  # λ
    second_order: str | None = None  # "NEVPT2" or "CASPT2", which take the place of a functional

    def kohn_sham(self, spin_densities: Array) -> tuple[Array, Array]:
        """Evaluate the Kohn–Sham parent on the translated spin densities (2, variables, points).

        The results are the energy per volume (points,) and its derivatives by those densities.

        A complex input stands for value + i × first-order change, and so does the output. With the shape
        (2, variables, k, points) it holds k changes of one value, which share the work of Libxc.
        """
        several = spin_densities.ndim == 4
        value = np.ascontiguousarray(spin_densities.real[:, :, 0] if several else spin_densities.real)
        order = 1 + np.iscomplexobj(spin_densities)
        code = _libxc_code(self.code)
        raw = libxc.eval_xc1(code, value, 1, order)
        first, *second = (xc_deriv.transform_xc(value, raw, libxc.xc_type(code), 1, k + 1) for k in range(order))
        energy = raw[0] * value[:, 0].sum(axis=0)
        if not second:
            return energy, first
        change = spin_densities.imag
        return (
            energy + 1j * np.einsum("svg,sv...g->...g", first, change),
            (first[:, :, None] if several else first) + 1j * np.einsum("svtwg,tw...g->sv...g", second[0], change),
        )


def parse_method(method: str) -> Functional:
    """Return the functional that `method` names, or raise an error that suggests the nearest valid name."""
    spelled = method.strip().upper()
    compact = re.sub(r"[-:_ ]", "", spelled)
    if compact == "CASSCF":
        return Functional("CASSCF", None, casscf_weight=1.0)
    if compact in ("NEVPT2", "SCNEVPT2", "CASPT2"):
        name = compact.removeprefix("SC")
        return Functional(name, None, casscf_weight=1.0, second_order=name)
    if (refit := compact.removeprefix("T")) in REFITTED_M06L:
        return Functional(refit, refit, 5, casscf_weight=REFITTED_M06L[refit].casscf_weight)
    match = re.fullmatch(r"(F?T)[-:_ ]?([A-Z0-9][A-Z0-9_,-]{0,80})", spelled)
    if match and (functional := _translated(method, match[1].lower(), match[2])):
        return functional
    if re.fullmatch(r"[A-Z0-9_,-]+", spelled) and libxc_name(spelled):
        raise InputError(
            f"Method '{method}' is a Kohn–Sham functional or not a functional at all, and qcpdft needs an "
            f"on-top functional: 't' or 'ft' before the name. The nearest valid method is '{_nearest(spelled)}'."
        )
    known = {name.upper(): name for name in _SUGGESTED_METHODS}
    nearest = known[difflib.get_close_matches(compact, known, n=1, cutoff=0)[0]]
    raise InputError(
        f"Unknown method '{method[:80]}'. Methods are 't' or 'ft' before a Libxc functional, 'tPBE0', 'MC23', "
        f"'MC25', 'MC26', 'COF26', 'casscf', 'nevpt2' and 'caspt2'. The nearest valid method is '{nearest}'."
    )


def _translated(method: str, prefix: str, parent: str) -> Functional | None:
    """Return the translation of the Kohn–Sham functional `parent`, or None if Libxc does not know it."""
    fully = prefix == "ft"
    if parent == "PBE0":
        return Functional(prefix + parent, "0.75*PBE,0.75*PBE", 4, fully, casscf_weight=0.25)
    if parent == "LDA":
        raise InputError(
            f"Method '{method}' is ambiguous. Use '{prefix}LSDA' for exchange and correlation, or '{prefix}LDA_X' for "
            "exchange alone."
        )
    if (code := libxc_name(parent)) is None:
        return None
    if reason := obstacle(code):
        raise InputError(
            f"Method '{method}' is not defined: {parent} {reason}. The nearest valid method is '{_nearest(parent)}'."
        )
    if fully and libxc.is_meta_gga(code):
        raise InputError(
            f"Method '{method}' is not defined: meta-GGAs have no full translation. "
            f"The nearest valid method is 't{parent}'."
        )
    return Functional(prefix + parent, code, _VARIABLES[libxc.xc_type(code)], fully)


def _nearest(parent: str) -> str:
    """Suggest the on-top functional that is most like a Kohn–Sham functional."""
    code = libxc_name(parent)
    if parent == "LDA":
        return "tLSDA"
    if parent == "PBE0" or (code and not obstacle(code)):
        return "t" + parent
    return next((method for part, method in _PURE_RELATIVES.items() if part in parent), "tPBE")


@cache
def _libxc_code(code: str) -> str:
    """Return the name by which PySCF evaluates a functional. A refitted one is registered at its first use."""
    if code not in REFITTED_M06L:
        return code
    fit = REFITTED_M06L[code]
    registered = f"QCPDFT_{code}"
    with _REGISTRATION:
        libxc.register_custom_functional_(
            registered,
            " + ".join(fit.parts),
            ext_params={libxc.XC_CODES[name]: values for name, values in fit.parts.items()},
            facs=(1 - fit.casscf_weight if fit.scaled else 1.0,) * len(fit.parts),
        )
    return registered
