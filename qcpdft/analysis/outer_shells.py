"""The part of an orbital beyond the valence: a second shell on some atom, such as 4d, or a Rydberg orbital."""

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.iao import IAOs, orthonormalizer

_RYDBERG_EXPONENTS = 0.1 / 2.5 ** np.arange(5)

Subshell = tuple[int, int]  # an atom, and an angular momentum


def atomic_functions(iaos: IAOs) -> dict[Subshell, Array]:
    """Each atom's own basis functions of each l, orthonormal among themselves: (radial, 2l + 1, N), as IAOs are."""
    mol = iaos.mol
    functions = iaos.overlap_root @ mol.cart2sph_coeff() if mol.cart else iaos.overlap_root
    sizes = np.diff(mol.ao_loc_nr(cart=False))
    atoms = np.repeat(mol._bas[:, gto.ATOM_OF], sizes)
    momenta = np.repeat(mol._bas[:, gto.ANG_OF], sizes)
    found = {}
    for atom, l in dict.fromkeys(zip(atoms.tolist(), momenta.tolist())):
        own = functions[:, (atoms == atom) & (momenta == l)]
        found[atom, l] = (orthonormalizer(own.T @ own) @ own.T).reshape(-1, 2 * l + 1, len(own))
    return found


def rydberg_momentum(mol: gto.Mole, orbital: Array) -> int:
    """The main angular momentum of a diffuse `orbital` (N,) about the centre of the nuclear charge."""
    centre = np.average(mol.atom_coords(), axis=0, weights=mol.atom_charges())
    weights = []
    for l in range(4):
        basis = {"X": [[l, [exponent, 1.0]] for exponent in _RYDBERG_EXPONENTS]}
        probe = gto.Mole().build(False, False, verbose=0, atom=[("X", centre)], unit="bohr", basis=basis)
        overlaps = gto.intor_cross("int1e_ovlp", probe, mol) @ orbital
        weights.append(np.sum((orthonormalizer(probe.intor("int1e_ovlp")) @ overlaps) ** 2))
    return int(np.argmax(weights))
