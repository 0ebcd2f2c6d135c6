"""Check what a sheet needs, without importing the libraries that draw it."""

import importlib.util
import math
from os import PathLike
from pathlib import Path

from qcengine.exceptions import InputError

_LIBRARIES = {"matplotlib": "matplotlib", "skimage": "scikit-image"}  # by the name of the module


def check_sheet(path: str | PathLike[str]) -> None:
    """Refuse a sheet whose format is unknown, or for which a library is missing."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"The sheet of orbitals '{path}' must end in .png, .svg or .pdf.")
    if missing := [name for module, name in _LIBRARIES.items() if importlib.util.find_spec(module) is None]:
        raise InputError(f"A sheet of orbitals needs {' and '.join(missing)}. Install qcpdft with its 'plot' extra.")


def check_isovalue(isovalue: float | None) -> None:
    """Refuse an isovalue that is not a positive number."""
    if isovalue is not None and not 0 < isovalue < math.inf:
        raise InputError(f"The isovalue must be a positive number, not {isovalue}.")
