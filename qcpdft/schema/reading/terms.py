"""The terms of the Hamiltonian that the keywords ask for, checked against the molecule."""

from pyscf import gto
from qcelemental.models.v2 import AtomicInput
from qcengine.exceptions import InputError

from qcpdft.runtime.journal import Journal
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.reading.relativity import read_relativity
from qcpdft.schema.reading.surroundings import read_surroundings
from qcpdft.system.molecule import real_atoms
from qcpdft.terms.cavity import atoms_without_radius
from qcpdft.terms.isolated import Isolated
from qcpdft.terms.term import Term


def read_terms(atomic_input: AtomicInput, keywords: Keywords, mol: gto.Mole, journal: Journal) -> tuple[Term, ...]:
    """Return the terms of the Hamiltonian: the isolated molecule, then relativity, then the surroundings."""
    if not any(real_atoms(mol)):
        raise InputError(
            "The molecule has only ghost atoms. It needs a real one: point charges cannot stand in for all its nuclei."
        )
    relativity = read_relativity(keywords, mol, atomic_input.specification.model.basis, journal)
    surroundings = read_surroundings(keywords, mol, journal)
    if keywords.solvent is not None and (atoms := atoms_without_radius(mol)):
        journal.write(f"No van der Waals radius is known for {', '.join(atoms)}: the cavity uses a placeholder, 2.0 Å")
    return Isolated(), *relativity, *surroundings
