"""The convergence plot of an optimization."""

from __future__ import annotations

import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np
import qcelemental
from qcengine.exceptions import InputError

from qcpdft.cli.files import check_writable


def check_plot(name: str) -> None:
    check_writable(name)
    if Path(name).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot '{name}' must end in .png, .svg or .pdf.")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Install it, or qcpdft with its 'plot' extra.")


def convergence_plot(steps: list[Any], suffix: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    energies = np.array([step.properties.return_energy for step in steps])
    forces = [np.linalg.norm(step.properties.return_gradient, axis=1).max() for step in steps]
    figure = Figure(figsize=(6, 5), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    upper.plot((energies - energies[-1]) * qcelemental.constants.hartree2kJmol, "o-")
    upper.set_ylabel("E − E(last step) / kJ mol⁻¹")
    lower.semilogy(forces, "o-", color="C1")
    lower.set(xlabel="step", ylabel="largest force / hartree bohr⁻¹")
    lower.xaxis.set_major_locator(MaxNLocator(integer=True))
    image = io.BytesIO()
    figure.savefig(image, format=suffix[1:].lower(), dpi=150)
    return image.getvalue()
