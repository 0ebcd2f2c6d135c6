"""Check a QCSchema ``BasisSet``, and convert it atom by atom."""

from typing import Any

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.system.basis.data import AtomBasis, atom_basis
from qcpdft.system.basis.named import core_fault


def read_centres(basis: Any, atoms: int) -> tuple[list[dict[str, Any]], bool]:
    """Return each atom's entry of ``center_data``, and whether the shells are Cartesian."""
    if len(basis.atom_map) != atoms:
        raise InputError(f"The BasisSet maps {len(basis.atom_map)} atoms, and the molecule has {atoms}.")
    centres = [basis.center_data[name].model_dump() for name in basis.atom_map]
    shells = [shell for centre in centres for shell in centre["electron_shells"]]
    kinds = {shell["harmonic_type"] == "cartesian" for shell in shells if max(shell["angular_momentum"]) > 1}
    if len(kinds) > 1:
        raise InputError("The BasisSet mixes Cartesian and spherical shells. Make them all of one kind.")
    if any(not 0 < exponent < np.inf for shell in shells for exponent in shell["exponents"]):
        raise InputError("The BasisSet has an exponent that is not a positive number.")
    if any(not 0 < np.abs(row).sum() < np.inf for shell in shells for row in shell["coefficients"]):
        raise InputError("The BasisSet has a contraction whose coefficients are all zero, or not finite.")
    return centres, kinds == {True}


def centre_basis(centre: dict[str, Any], symbol: str, real: bool) -> AtomBasis:
    """Return the shells and scalar ECP of one centre. Refuse an ECP or a core that does not fit a `real` atom."""
    core = centre["ecp_electrons"]
    scalar = [each for each in centre["ecp_potentials"] or () if each["ecp_type"] != "spinorbit"]
    if not real:  # it has no electrons, so any functions will do
        return atom_basis(centre | {"ecp_potentials": scalar})
    if core and not scalar:
        raise InputError(f"The BasisSet gives {symbol} {core} ecp_electrons, and no scalar ecp_potentials. Add them.")
    if not 0 <= core < gto.charge(symbol):
        raise InputError(f"The BasisSet gives {symbol} {core} ecp_electrons, which it cannot have. Check atom_map.")
    basis = atom_basis(centre | {"ecp_potentials": scalar})
    if not core and gto.charge(symbol) > 2 and (fault := core_fault(basis.shells, symbol)):
        raise InputError(
            f"The BasisSet cannot hold the core of {symbol} ({fault}). Add its ecp_electrons and ecp_potentials, or "
            "check atom_map."
        )
    return basis
