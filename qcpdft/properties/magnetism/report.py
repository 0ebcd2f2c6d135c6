"""The magnetic properties as fields of a result, and as lines of the log."""

from typing import Any

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from qcpdft.algebra import Array
from qcpdft.properties.magnetism.analysis import Magnetism
from qcpdft.properties.magnetism.lanthanide import Doublet
from qcpdft.properties.magnetism.pseudospin import GTensor, ZeroFieldSplitting

_WORTH_NAMING = 0.02  # of a doublet
_NO_SPLITTING = 5e-4  # cm⁻¹


def magnetism_fields(found: Magnetism) -> dict[str, Any]:
    """The value of the result's field `magnetism`, ready for JSON."""
    fields = _g_fields(found.g) | {
        "multiplet": found.multiplet,
        "temperatures": found.request.temperatures,
        "fields": found.request.fields,
        "chi_t": found.chi_t.tolist(),
        "magnetization": found.magnetization.tolist(),
        "doublets": [_doublet_fields(doublet) for doublet in found.doublets] or None,
    }
    if splitting := found.splitting:
        fields |= {"D": splitting.d, "E": splitting.e, "D_axes": splitting.axes.tolist()}
    return fields


def _g_fields(g: GTensor | None) -> dict[str, Any]:
    return {"g_values": g.values.tolist(), "g_axes": g.axes.tolist()} if g else {}


def _doublet_fields(doublet: Doublet) -> dict[str, Any]:
    weights = None if doublet.weights is None else doublet.weights.tolist()
    return {"energy": doublet.energy, "m_j_weights": weights} | _g_fields(doublet.g)


def magnetism_lines(found: Magnetism) -> list[str]:
    """The log's section on magnetism."""
    lines = ["Magnetism: the lowest level stands alone, and has no g tensor"]
    if found.g:
        lines = [f"Magnetism: the lowest {found.multiplet} levels as a pseudospin; g values and their axes"]
        lines += [f"  g {value:12.6f}   {_axis(axis)}" for value, axis in zip(found.g.values, found.g.axes)]
    if found.splitting:
        lines += _splitting_lines(found.splitting)
    if found.doublets:
        lines.append(f"Kramers doublets of J = {2 * len(found.doublets) - 1}/2; m_J along the main axis of the lowest")
        lines.append(f"  {'cm-1':>9}{'g1':>9}{'g2':>9}{'g3':>9}  make-up")
        lines += map(_doublet_line, found.doublets)
    return lines + _powder_lines(found)


def _axis(axis: Array) -> str:
    return "".join(f"{component:9.4f}" for component in axis.round(4) + 0.0)


def _splitting_lines(splitting: ZeroFieldSplitting) -> list[str]:
    d = splitting.d * HARTREE2WAVENUMBER
    e = splitting.e * HARTREE2WAVENUMBER
    if abs(d) < _NO_SPLITTING:
        return ["Zero-field splitting: D = E = 0"]
    return [
        "Zero-field splitting, H = D (Sz^2 - S(S+1)/3) + E (Sx^2 - Sy^2)",
        f"  D = {d:.3f} cm-1, E = {e:.3f} cm-1, E/|D| = {e / abs(d):.3f}, z axis {_axis(splitting.axes[2])}",
    ]


def _doublet_line(doublet: Doublet) -> str:
    energy = f"  {doublet.energy * HARTREE2WAVENUMBER:9.2f}"
    if doublet.g is None or doublet.weights is None:
        return f"{energy}  degenerate with another doublet"
    leading = [k for k in np.argsort(-doublet.weights) if doublet.weights[k] >= _WORTH_NAMING]
    make_up = ", ".join(f"{doublet.weights[k]:.0%} ±{2 * k + 1}/2" for k in leading)
    return f"{energy}{_axis(doublet.g.values)}  {make_up}"


def _powder_lines(found: Magnetism) -> list[str]:
    """χT at each temperature, and the magnetization at the lowest."""
    temperatures = found.request.temperatures
    coldest = int(np.argmin(temperatures))
    return [
        "Powder susceptibility at zero field (K, chi T in cm3 K/mol)",
        *(f"  {temperature:9g}{value:12.5f}" for temperature, value in zip(temperatures, found.chi_t)),
        f"Powder magnetization at {temperatures[coldest]:g} K (tesla, Bohr magnetons)",
        *(f"  {field:9g}{value:12.5f}" for field, value in zip(found.request.fields, found.magnetization[coldest])),
    ]
