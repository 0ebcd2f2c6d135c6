"""Molecules whose ECPs hold an odd number of electrons, as those with a 4f shell in the core can.

The multiplicity is that of the electrons outside the ECPs. QCElemental checks it against all the electrons, so it
refuses every right value for such a molecule, and its default is wrong.
"""

from collections.abc import Mapping
from typing import Any

from qcelemental.models.v2 import Model, Molecule

from qcpdft.schema.keywords import parse_keywords
from qcpdft.schema.reading.molecule import ecp_electrons


def molecule_for_basis(fields: Mapping[str, Any], basis: Any, keywords: Mapping[str, Any]) -> Molecule:
    """Build ``Molecule(**fields)`` with a multiplicity that counts only the electrons outside the ECPs.

    `fields` describe one fragment, which gets the lowest multiplicity if none is given. `basis` is a name or a QCSchema
    ``BasisSet``. Of `keywords`, only `element_basis` is read. QCElemental's errors pass through.
    """
    atoms = Molecule(**{name: value for name, value in fields.items() if name != "molecular_multiplicity"})
    exceptions = {name: value for name, value in keywords.items() if name.strip().lower() == "element_basis"}
    model = Model(method="casscf", basis=basis.convert_v(2) if hasattr(basis, "convert_v") else basis)
    if ecp_electrons(atoms, model.basis, parse_keywords(exceptions).element_basis) % 2 == 0:
        return Molecule(**fields)
    lowest = 2 if atoms.molecular_multiplicity == 1 else 1
    # The copy is marked as validated, so QCElemental does not check it again. `read_molecule` does.
    return Molecule(**atoms.model_dump() | {"molecular_multiplicity": fields.get("molecular_multiplicity", lowest)})
