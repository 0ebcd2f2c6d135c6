"""The public function that imports orbitals. Its imports wait for the call, so that `import qcpdft` stays quick."""

from os import PathLike
from pathlib import Path
from typing import Any


def read_orbitals(source: Any) -> dict[str, Any]:
    """Read another calculation's orbitals, as JSON data for the keyword ``initial_orbitals``.

    `source` is the path of a Molden file, or a PySCF object: an SCF, a CASCI, a CASSCF or an MC-PDFT. Its occupations
    give the active space, unless the job has ``active_indices`` or a size. QCEngine's ``InputError`` is raised if the
    source cannot be read, or if its orbitals are not orthonormal.
    """
    from qcengine.exceptions import InputError

    from qcpdft.schema.importing.molden import from_molden
    from qcpdft.schema.importing.pyscf_object import from_pyscf

    if isinstance(source, (str, PathLike)):
        return from_molden(Path(source)).model_dump(mode="json")
    if hasattr(source, "mol") and hasattr(source, "mo_coeff"):
        return from_pyscf(source).model_dump(mode="json")
    raise InputError(f"read_orbitals takes a Molden file's path or a PySCF calculation, not a {type(source).__name__}.")
