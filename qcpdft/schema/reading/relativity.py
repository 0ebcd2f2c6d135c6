"""The keywords `relativity` and `spin_orbit`, checked against the basis."""

import re
from typing import Any

from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.runtime.journal import Journal
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.reading.molecule import basis_names
from qcpdft.system.basis.library import spelling
from qcpdft.system.molecule import element_symbols
from qcpdft.terms.term import Term
from qcpdft.terms.x2c import X2C, core_preference, lone_atom

# Over `spelling`. PySCF's "ano" is ANO-RCC, and "sf" marks the spin-free Dirac contractions, as in cc-pVDZ(pt/sf/fw).
_RELATIVISTIC_NAME = re.compile(r"dk|x2c|zora|sarc|anor(cc|\d|$)|^ano$|/sf/")
_HEAVY = 19  # from potassium on, the functions themselves show what they were contracted for
_CLEAR = 0.05


def read_relativity(keywords: Keywords, mol: gto.Mole, basis: Any, journal: Journal) -> tuple[Term, ...]:
    """Return the X2C term if it is asked for, and warn if the basis was contracted for another Hamiltonian."""
    _refuse_core_potentials(keywords, mol)
    relativistic, nonrelativistic = _contractions(mol, basis, keywords)
    if keywords.spin_orbit and keywords.state_count == 1:
        journal.warn(
            "spin_orbit_of_one_state",
            "Spin–orbit coupling cannot split one state. Average several, with 'states' or 'state_groups'.",
        )
    if keywords.relativity is None:
        if relativistic:
            journal.warn(
                "basis_relativity_mismatch",
                f"The basis of {relativistic} is contracted for a relativistic Hamiltonian, and is used without one. "
                "Set 'relativity' to 'x2c', or choose another basis.",
            )
        return ()
    if nonrelativistic:
        journal.warn(
            "basis_relativity_mismatch",
            f"The basis of {nonrelativistic} is contracted without relativity, and is too stiff for X2C. "
            "Choose a relativistic one, such as x2c-SVPall, x2c-TZVPall or ANO-RCC-VDZP.",
        )
    journal.write("Scalar relativity: spin-free one-electron X2C")
    return (X2C(),)


def _refuse_core_potentials(keywords: Keywords, mol: gto.Mole) -> None:
    """Refuse X2C and spin–orbit coupling in a molecule with an ECP."""
    elements = ", ".join(sorted({element_symbols(mol)[atom] for atom in mol._ecpbas[:, gto.ATOM_OF]}))
    advice = f"Give {elements} an all-electron basis, such as x2c-SVPall or ANO-RCC-VDZP,"
    if elements and keywords.relativity:
        raise InputError(
            f"X2C needs all the electrons, and the basis gives {elements} an ECP, which stands in for the core and its "
            f"relativity. {advice} or leave out 'relativity'."
        )
    if elements and keywords.spin_orbit:
        raise InputError(
            f"'spin_orbit' needs all the electrons: the coupling arises in the core, and the ECP of {elements} is used "
            f"without a spin–orbit part. {advice} and set 'relativity' to 'x2c'."
        )


def _contractions(mol: gto.Mole, basis: Any, keywords: Keywords) -> tuple[str, str]:
    """List the elements whose functions were contracted with relativity, and the heavy ones contracted without."""
    symbols = element_symbols(mol)
    charges = mol.atom_charges()
    names = basis_names(symbols, basis, keywords.element_basis)
    relativistic, nonrelativistic = set(), set()
    for atom in {(mol.atom_symbol(atom), names[atom]): atom for atom in range(mol.natm)}.values():
        if charges[atom] == 0 or mol.atom_nelec_core(atom):
            continue
        preference = core_preference(lone_atom(mol, atom)) if charges[atom] >= _HEAVY else 0.0
        if preference > _CLEAR:
            nonrelativistic.add(symbols[atom])
        elif preference < -_CLEAR or _RELATIVISTIC_NAME.search(spelling(names[atom] or basis.name)):
            relativistic.add(symbols[atom])
    return ", ".join(sorted(relativistic)), ", ".join(sorted(nonrelativistic))
