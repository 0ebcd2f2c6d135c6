"""Orbitals of equal occupation or energy come in any mixture. Here they are turned into the ones that have names."""

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.axes import components_along, ligand_axes
from qcpdft.analysis.skeleton import skeleton
from qcpdft.system.orbitals import Orbitals

_SPLITTING = 1e-3  # hartree: above the noise of a Fock matrix, and below a ligand field


def unmixed(mol: gto.Mole, orbitals: Orbitals, values: Array, equal: float, fock: Array) -> Orbitals:
    """The `orbitals`, with each set whose sorted `values` lie within `equal` made canonical for `fock` (N, N).

    Where the energies are equal too, p and d orbitals follow their atom's axes. Each place keeps its irrep.
    """
    levels = np.cumsum(np.abs(np.diff(values, prepend=values[:1])) > equal)
    sets = [(levels == level) & (orbitals.irreps == irrep) for level, irrep in set(zip(levels, orbitals.irreps))]
    degenerate = [members for members in sets if members.sum() > 1]
    if not degenerate:
        return orbitals
    operator = fock + _SPLITTING * component_operator(mol)
    coefficients = orbitals.coefficients.copy()
    for members in degenerate:
        coefficients[:, members] = orbitals[members].canonical(operator)[1].coefficients
    return Orbitals(coefficients, orbitals.irreps)


def component_operator(mol: gto.Mole) -> Array:
    """(N, N): gives another value to each component of the p and d shells of the metals and the lone atoms."""
    frame = skeleton(mol)
    duals = mol.intor("int1e_ovlp") @ mol.cart2sph_coeff() if mol.cart else mol.intor("int1e_ovlp")
    starts = mol.ao_loc_nr(cart=False)
    operator = np.zeros((len(duals),) * 2)
    for atom in np.flatnonzero(frame.metals | ~frame.bonds.any(axis=1)).tolist():
        axes = ligand_axes(mol, frame.bonds, atom)
        for shell in mol.atom_shell_ids(atom):
            if (l := mol.bas_angular(shell)) in (1, 2):
                functions = duals[:, starts[shell] : starts[shell + 1]].reshape(len(duals), -1, 2 * l + 1)
                scaled = (functions @ components_along(axes, l) * np.arange(1, 2 * l + 2)).reshape(len(duals), -1)
                operator += scaled @ scaled.T / (2 * l + 1)
    return operator
