"""The orbitals of a Molden file, in PySCF's functions.

Programs normalize and sign the functions in different ways, and a file does not say how. Its dialect is the one in
which its orbitals are closest to orthonormal. The conventions are those that IOData records
(https://github.com/theochem/iodata).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Literal

import numpy as np
import scipy.sparse
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.limits import MAX_BASIS_FUNCTIONS
from qcpdft.schema.importing.basis import basis_mol, overlap_errors
from qcpdft.schema.importing.molden_text import MoldenFile, Shell
from qcpdft.schema.stored.imported_orbitals import ImportedAtom
from qcpdft.schema.stored.saved_orbitals import SavedShell
from qcpdft.system.basis.cartesian import cartesian_powers

_CARTESIAN_ORDER = {
    2: "xx yy zz xy xz yz",
    3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
    4: "xxxx yyyy zzzz xxxy xxxz yyyx yyyz zzzx zzzy xxyy xxzz yyzz xxyz yyxz zzxy",
}
_EXACT = 1e-9  # an error in the overlap that no other dialect needs to beat


@dataclass(frozen=True)
class Dialect:
    """The defaults are those of the Molden program, PySCF and OpenMolcas."""

    normalized_primitives: bool = True  # otherwise the contraction coefficients include the primitives' norms
    normalized_contractions: bool = True  # otherwise a contraction has the norm that its coefficients give it
    negated_m: tuple[int, ...] = ()  # spherical functions with these |m| have the opposite sign
    cartesian_norm: Literal["each", "axial", "mixed", "turbomole"] = "each"  # see `_cartesian_norm`


_DIALECTS = (
    Dialect(),
    Dialect(normalized_contractions=False),
    Dialect(normalized_primitives=False, negated_m=(3, 4)),  # ORCA
    Dialect(normalized_primitives=False),  # Psi4 before 1.0
    Dialect(cartesian_norm="axial"),  # Psi4 up to 1.3.2
    Dialect(cartesian_norm="mixed"),  # CFOUR
    Dialect(cartesian_norm="turbomole"),
)


@dataclass(frozen=True)
class Interpretation:
    atoms: tuple[ImportedAtom, ...]
    cartesian: bool
    overlap: Array  # (N, N)
    orbitals: Array  # (N, k): α and β, in the order of the file


def best_interpretation(file: MoldenFile) -> Interpretation:
    """The file as read in the dialect that suits it best. Its orbitals may still not be orthonormal."""
    coefficients = _coefficients(file)
    of_first_spin = [orbital.is_beta == file.orbitals[0].is_beta for orbital in file.orbitals]
    best, least_error = None, np.inf
    for dialect in _DIALECTS:
        found = _interpreted(file, coefficients, dialect)
        error = overlap_errors(found.orbitals[:, of_first_spin], found.overlap).mean()
        if best is None or error < 0.9 * least_error:  # rounding must not decide between equivalent dialects
            best, least_error = found, error
        if error < _EXACT:
            break
    assert best is not None
    return best


def _coefficients(file: MoldenFile) -> Array:
    """(functions, orbitals), as they stand in the file."""
    count = sum(len(cartesian_powers(shell.l)) if shell.cartesian else 2 * shell.l + 1 for shell in file.shells)
    if max(count, len(file.orbitals) // 2) > MAX_BASIS_FUNCTIONS:
        raise InputError(f"It is beyond the limit of {MAX_BASIS_FUNCTIONS} basis functions.")
    coefficients = np.zeros((count, len(file.orbitals)))
    for column, orbital in enumerate(file.orbitals):
        rows = np.array(list(orbital.coefficients), int) - 1
        if not len(rows) or rows.min() < 0 or rows.max() >= count:
            raise InputError(f"Orbital {column + 1} lacks coefficients, or has others than those of {count} functions.")
        coefficients[rows, column] = list(orbital.coefficients.values())
    return coefficients


def _interpreted(file: MoldenFile, coefficients: Array, dialect: Dialect) -> Interpretation:
    cartesian = any(shell.cartesian for shell in file.shells)
    blocks = [_shell_functions(shell, dialect, cartesian) for shell in file.shells]
    orbitals = scipy.sparse.block_diag(blocks, format="csr") @ coefficients
    # PySCF orders the shells by atom, and then by angular momentum.
    atoms, ls = np.repeat([(shell.atom, shell.l) for shell in file.shells], list(map(len, blocks)), axis=0).T
    imported = tuple(_atoms(file, dialect))
    overlap = basis_mol(imported, cartesian).intor_symmetric("int1e_ovlp")
    return Interpretation(imported, cartesian, overlap, orbitals[np.lexsort((ls, atoms))])


def _atoms(file: MoldenFile, dialect: Dialect) -> Iterator[ImportedAtom]:
    """Dummy atoms and point charges, which have no functions, are left out."""
    for index, atom in enumerate(file.atoms):
        shells = tuple(
            SavedShell(
                angular_momentum=shell.l,
                exponents=shell.exponents.tolist(),
                coefficients=(_contraction(shell, dialect).tolist(),),
            )
            for shell in sorted((each for each in file.shells if each.atom == index), key=lambda each: each.l)
        )
        if shells:
            position = atom.position.tolist()
            yield ImportedAtom(symbol=atom.symbol, position=position, nuclear_charge=atom.nuclear_charge, shells=shells)


def _contraction(shell: Shell, dialect: Dialect) -> Array:
    """The coefficients of normalized primitives, but for a common factor."""
    if dialect.normalized_primitives:
        return shell.coefficients
    return shell.coefficients / gto.gto_norm(shell.l, shell.exponents)


def _shell_functions(shell: Shell, dialect: Dialect, cartesian: bool) -> Array:
    """(PySCF's functions, the file's functions) of one shell. PySCF's are Cartesian if any shell of the file is."""
    l = shell.l
    if l < 2:
        functions = np.eye(2 * l + 1)
    elif shell.cartesian:
        functions = _cartesian_functions(l, dialect)
    else:
        ms = np.array(sorted(range(-l, l + 1), key=lambda m: (abs(m), -m)))  # 0, +1, −1, +2, −2, …
        signs = np.where(np.isin(abs(ms), dialect.negated_m), -1, 1)
        functions = (gto.cart2sph(l) if cartesian else np.eye(2 * l + 1))[:, ms + l] * signs
    return functions if dialect.normalized_contractions else functions * _contraction_norm(shell)


def _cartesian_functions(l: int, dialect: Dialect) -> Array:
    if l not in _CARTESIAN_ORDER:
        raise InputError("It has Cartesian functions beyond g, for which Molden's format has no order.")
    powers = np.array([[name.count(axis) for axis in "xyz"] for name in _CARTESIAN_ORDER[l].split()])
    is_same = (cartesian_powers(l)[:, None] == powers).all(axis=2)
    return is_same / np.array([_cartesian_norm(each, dialect) for each in powers])


def _cartesian_norm(powers: Array, dialect: Dialect) -> float:
    """What the dialect divides PySCF's xⁱ yʲ zᵏ by, whose radial part alone is normalized.

    "each" normalizes each function. The others have one factor for a whole shell: "axial" normalizes xx and xxx, and
    "mixed" xy and xyz. Turbomole's functions are larger than normalized ones by the root of (2l − 1)!!.
    """
    l = powers.sum()
    own = prod(_odd_product(power) for power in powers)
    axial = _odd_product(l)
    factor = {"each": own, "axial": axial, "mixed": 1, "turbomole": own / axial}[dialect.cartesian_norm]
    return float(np.sqrt(4 * np.pi * factor / _odd_product(l + 1)))


def _odd_product(n: int) -> int:
    """(2n − 1)!!"""
    return prod(range(1, 2 * n, 2))


def _contraction_norm(shell: Shell) -> float:
    a, b = np.meshgrid(shell.exponents, shell.exponents)
    overlap = (2 * np.sqrt(a * b) / (a + b)) ** (shell.l + 1.5)
    return float(np.sqrt(shell.coefficients @ overlap @ shell.coefficients))
