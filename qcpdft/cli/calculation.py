"""Turn the options of a command, and the files that they name, into a `Calculation`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import qcelemental
from qcelemental.models.v2 import Molecule
from qcengine.exceptions import InputError

from qcpdft.cli.arguments import KEYWORD_OPTIONS
from qcpdft.cli.method_names import split_methods
from qcpdft.cli.orbital_files import check_orbital_files, orbital_protocols
from qcpdft.cli.progress import Progress
from qcpdft.cli.readers.charges import read_charges
from qcpdft.cli.readers.text import read_json, read_text
from qcpdft.cli.readers.xyz import parse_xyz, says_bohr
from qcpdft.cli.streams import warn
from qcpdft.procedures.calculation import Calculation
from qcpdft.schema.importing.public import read_orbitals
from qcpdft.schema.reading.ecp_multiplicity import molecule_for_basis


def read_calculation(options: Namespace, progress: Progress) -> Calculation:
    """Read the molecule, model and keywords from the options. Each result will be shown on `progress`."""
    if options.charge_units and not options.point_charges:
        raise InputError("--charge-units is the unit of the file of --point-charges, and there is none.")
    if options.schema_version and not options.json:
        warn("--schema-version has no effect without --json.")
    xyz = read_text(options.input)
    keywords = _keywords(options, xyz)
    calculation = Calculation(
        _molecule(options, xyz, keywords),
        {"method": options.method, "basis": options.basis},
        keywords,
        orbital_protocols(options),
        task_config(options),
        on_result=progress.show_step,
    )
    check_orbital_files(options, calculation)
    return calculation


def task_config(options: Namespace) -> dict[str, Any]:
    """Return QCEngine's task_config, with only the resources that the user has set."""
    scratch = options.scratch and str(Path(options.scratch).resolve())
    config = {"ncores": options.ncores, "memory": options.memory, "scratch_directory": scratch}
    return {name: value for name, value in config.items() if value is not None}


def _keywords(options: Namespace, xyz: str) -> dict[str, Any]:
    """Collect the keywords from the options. `xyz` is the text of the molecule's file."""
    keywords = {name: value for name in KEYWORD_OPTIONS if (value := getattr(options, name)) is not None}
    if options.magnetism:
        keywords["spin_orbit"] = True
        if any(name == "magnetism" for name, _ in options.keyword):  # -k gives its options
            del keywords["magnetism"]
    if options.active:
        keywords["active_electrons"], keywords["active_orbitals"] = options.active
    if options.transition_roots:
        keywords.setdefault("orbital_kind", "transition")
    if options.extra_methods:
        keywords["extra_methods"] = split_methods(options.extra_methods)
    if options.element_basis:
        keywords["element_basis"] = dict(options.element_basis)
        if len(keywords["element_basis"]) < len(options.element_basis):
            raise InputError("--element-basis names an element or an atom twice. Remove one.")
    if options.point_charges:
        # An XYZ file's own unit says nothing certain about another file.
        default_units = options.units or (None if says_bohr(xyz, options.input) else "angstrom")
        keywords["point_charges"] = read_charges(options.point_charges, options.charge_units, default_units)
    if options.orbitals:
        keywords["initial_orbitals"] = _given_orbitals(options.orbitals)
    for name, value in options.keyword:
        if name in keywords and str(keywords[name]).lower() != str(value).lower():
            raise InputError(f"The keyword '{name}' is given twice, by -k and by another option. Remove one.")
        keywords[name] = value
    return keywords


def _molecule(options: Namespace, xyz: str, keywords: dict[str, Any]) -> Molecule:
    """Build the molecule from the text `xyz`. --charge and --multiplicity override its comment line."""
    fields = parse_xyz(
        xyz,
        options.input,
        options.units,
        charge_given=options.charge is not None,
        multiplicity_given=options.multiplicity is not None,
    )
    if options.charge is not None and options.charge != fields.get("molecular_charge", 0):
        fields.pop("molecular_multiplicity", None)  # it belongs to the file's own charge
    stated = {"molecular_charge": options.charge, "molecular_multiplicity": options.multiplicity}
    fields = {"molecular_charge": 0} | fields | {name: value for name, value in stated.items() if value is not None}
    try:
        return molecule_for_basis(fields | {"fix_com": True, "fix_orientation": True}, options.basis, keywords)
    except (qcelemental.ValidationError, ValueError) as error:
        if "chg/mult" not in str(error):
            raise InputError(f"'{options.input}' is not a valid molecule: {error}") from None
        raise InputError(
            f"Charge {fields['molecular_charge']:g} and multiplicity {fields.get('molecular_multiplicity')} are "
            f"impossible for the atoms in '{options.input}'. Correct --charge or --multiplicity."
        ) from None


def _given_orbitals(name: str) -> dict[str, Any]:
    """Read a Molden file, or JSON that holds saved orbitals alone, in a result, or in an optimization's last step.

    A pipe can be read only once, and must hold JSON.
    """
    if Path(name).is_file() and not read_text(name).lstrip().startswith("{"):
        return read_orbitals(name)
    document = read_json(name)
    result = (document.get("trajectory") or document.get("trajectory_results") or [document])[-1]
    orbitals = document if "active" in document else (result.get("extras") or {}).get("qcpdft", {}).get("orbitals")
    if orbitals is None:
        raise InputError(f"'{name}' holds no orbitals. Make it with --molden, or with --json -k return_orbitals=true.")
    return orbitals
