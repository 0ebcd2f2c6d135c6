"""The public functions for sheets and cube files. They import what they need when called, so importing is quick."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any


def plot_orbitals(
    result: Any, path: str | PathLike[str], *, indices: Sequence[int] | None = None, isovalue: float | None = None
) -> None:
    """Draw one sheet of a result's active orbitals, as a PNG, SVG or PDF file. It needs the extra ``plot``.

    `result` is a QCSchema result with a ``wavefunction``, as a model or a dict. Of an optimization, the last step is
    drawn. The orbitals are of the kind that its keyword ``orbital_kind`` asked for. `indices` chooses other orbitals
    by their numbers in the log, and `isovalue` sets one contour value for all.
    """
    from qcpdft.pictures.contents import read_contents
    from qcpdft.pictures.requirements import check_isovalue, check_sheet
    from qcpdft.runtime.files import check_writable, write_atomically

    check_sheet(path)
    check_isovalue(isovalue)
    check_writable(Path(path))
    from qcpdft.pictures.sheet import sheet

    write_atomically(Path(path), sheet(read_contents(result, indices), Path(path).suffix[1:].lower(), isovalue))


def write_cubes(result: Any, prefix: str | PathLike[str], *, indices: Sequence[int] | None = None) -> list[Path]:
    """Write cube files of a result's density, spin density and active orbitals, and return their paths.

    Their names are such as ``PREFIX.density.cube`` and ``PREFIX.natural-7.cube``. A singlet has no spin density.
    `result` and `indices` are as for `plot_orbitals`.
    """
    from qcpdft.pictures.contents import read_contents
    from qcpdft.pictures.cubes import cube_files
    from qcpdft.runtime.files import check_writable, write_atomically

    check_writable(f"{prefix}.density.cube")
    paths = []
    for name, content in cube_files(read_contents(result, indices)):
        paths.append(Path(f"{prefix}.{name}.cube"))
        write_atomically(paths[-1], content)
    return paths
