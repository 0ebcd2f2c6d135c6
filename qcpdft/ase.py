"""qcpdft as a calculator of the Atomic Simulation Environment."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
import qcelemental
from ase import Atoms
from ase.calculators.calculator import CalculationFailed, Calculator, InputError, all_changes
from ase.units import Bohr, Hartree
from qcengine.exceptions import InputError as BadInput
from qcengine.exceptions import QCEngineException

import qcpdft
from qcpdft.procedures.arguments import without_numpy
from qcpdft.procedures.calculation import plain
from qcpdft.schema.reading.ecp_multiplicity import molecule_for_basis

__all__ = ["QCPDFT"]

_GRADIENT_KEYWORDS = ("gradient_roots", "couplings")
_CHARGE_KEYS = ("charge", "total_charge", "molecular_charge", "chrg", "chg")
_MULTIPLICITY_KEYS = ("multiplicity", "spin_multiplicity", "molecular_multiplicity", "spinmult", "mult", "multi")
_UNPAIRED_KEYS = ("uhf", "unpaired", "nunpaired", "unpaired_electrons", "nopen")


class QCPDFT(Calculator):
    """An ASE calculator of the energy (eV), forces (eV/Å) and dipole moment (e Å), which follows the orbitals.

    `keywords` are qcpdft's own, in atomic units, and `task_config` is QCEngine's. After a calculation, `atomic_result`
    holds the whole QCSchema result, in version 2.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces", "dipole"]
    discard_results_on_any_change = True

    def __init__(
        self,
        method: str = "tPBE",
        basis: Any = "6-31G",
        charge: int = 0,
        multiplicity: int = 1,
        *,
        task_config: Mapping[str, Any] | None = None,
        atoms: Atoms | None = None,
        **keywords: Any,
    ) -> None:
        self.task_config = without_numpy(task_config or {})
        self.atomic_result: Any = None
        self._computed_with: dict[str, Any] = {}  # the parameters of `results`
        self._forces_were_read = False  # since the last calculation
        super().__init__(atoms=atoms, method=method, basis=basis, charge=charge, multiplicity=multiplicity, **keywords)

    def set(self, **parameters: Any) -> dict[str, Any]:
        """Change parameters.

        The values are copied, so an array that is changed in place takes effect when it is set again.
        """
        if "task_config" in parameters:
            self.task_config = without_numpy(parameters.pop("task_config") or {})
        changed = super().set(**deepcopy(parameters))
        if self.results and self.todict() != self._computed_with:  # `self.parameters` itself was changed in place
            self.reset()
        return changed

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """Return the parameters as JSON data, which a trajectory can store. None of them has a default to skip."""
        parameters = without_numpy(self.parameters)
        if hasattr(parameters["basis"], "convert_v"):
            parameters["basis"] = plain(parameters["basis"].convert_v(2))
        return parameters

    def get_property(self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True) -> Any:
        """Return a property as ASE does, and note whether the forces were read."""
        value = super().get_property(name, atoms, allow_calculation)
        if name == "forces" and allow_calculation:
            self._forces_were_read = True
        return value

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """Compute the `properties` of `atoms`, and issue the result's warnings as Python warnings."""
        super().calculate(atoms, properties, system_changes)
        self.results = {}
        self.atomic_result = None
        if self.atoms.pbc.any():
            raise InputError("qcpdft computes molecules, and these atoms are periodic. Set atoms.pbc = False.")
        parameters = self.todict()
        for message in _unused_hints(self.atoms, parameters["charge"], parameters["multiplicity"]):
            warnings.warn(message, stacklevel=2)
        result = self._result(parameters, _driver(properties, parameters))
        self.results = _in_ase_units(result)
        self.atomic_result = result
        self._computed_with = parameters
        for message in result.extras["qcpdft"]["warnings"]:
            warnings.warn(message, stacklevel=2)

    def _result(self, parameters: dict[str, Any], driver: str) -> Any:
        """Run `driver`.

        If the last forces were read, an energy brings the gradient along, because some optimizers ask for the energy
        first and the forces next.
        """
        expects_forces = self._forces_were_read
        self._forces_were_read = False
        if expects_forces and driver == "energy":
            with suppress(CalculationFailed, InputError):  # an energy may exist where its gradient does not
                return self._compute(parameters, "gradient")
        return self._compute(parameters, driver)

    def _compute(self, parameters: dict[str, Any], driver: str) -> Any:
        """Run one calculation, and convert QCEngine's errors to ASE's."""
        try:
            return qcpdft.compute(
                _atomic_input(self.atoms, parameters, driver), raise_error=True, task_config=self.task_config
            )
        except QCEngineException as error:
            raise (InputError if isinstance(error, BadInput) else CalculationFailed)(error.raw_message) from None


def _driver(properties: Sequence[str], parameters: dict[str, Any]) -> str:
    """Return the cheapest QCSchema driver that gives the `properties`."""
    asks_for_gradients = any(value for name, value in parameters.items() if name.lower() in _GRADIENT_KEYWORDS)
    if "forces" in properties or asks_for_gradients:
        return "gradient"
    return "properties" if "dipole" in properties else "energy"


def _atomic_input(atoms: Atoms, parameters: dict[str, Any], driver: str) -> dict[str, Any]:
    keywords = dict(parameters)
    model = {name: keywords.pop(name) for name in ("method", "basis")}
    fields = {
        "symbols": atoms.get_chemical_symbols(),
        "geometry": atoms.positions / Bohr,
        "molecular_charge": keywords.pop("charge"),
        "molecular_multiplicity": keywords.pop("multiplicity"),
        "fix_com": True,
        "fix_orientation": True,
    }
    try:
        molecule = molecule_for_basis(fields, model["basis"], keywords)
    except (qcelemental.ValidationError, qcelemental.NotAnElementError, ValueError, TypeError, KeyError) as error:
        reason = str(error).replace("chg/mult", "charge and multiplicity (chg/mult)")
        raise InputError(f"The atoms and parameters are not a valid input: {reason}") from None
    return {"molecule": molecule, "specification": {"driver": driver, "model": model, "keywords": keywords}}


def _in_ase_units(result: Any) -> dict[str, Any]:
    energy = result.properties.return_energy * Hartree
    results = {"energy": energy, "free_energy": energy}
    if result.input_data.specification.driver == "gradient":
        results["forces"] = -result.return_result * Hartree / Bohr
    if "dipole" in result.extras["qcpdft"]:
        results["dipole"] = np.array(result.extras["qcpdft"]["dipole"]) * Bohr
    return results


def _unused_hints(atoms: Atoms, charge: int, multiplicity: int) -> list[str]:
    """Return a message for each charge or spin that the atoms carry and that differs from the calculator's."""
    messages = []
    on_charge = f"another charge than the calculator's. It uses charge={charge}."
    on_spin = f"another multiplicity than the calculator's. It uses multiplicity={multiplicity}."
    if round(atoms.get_initial_charges().sum()) not in (0, charge):
        messages.append(f"The atoms' initial charges or moments suggest {on_charge}")
    if round(abs(atoms.get_initial_magnetic_moments().sum())) not in (0, multiplicity - 1):
        messages.append(f"The atoms' initial charges or moments suggest {on_spin}")
    agreeing = {
        **dict.fromkeys(_CHARGE_KEYS, (charge,)),
        **dict.fromkeys(_MULTIPLICITY_KEYS, (multiplicity,)),
        **dict.fromkeys(_UNPAIRED_KEYS, (multiplicity - 1,)),
        "spin": (multiplicity, multiplicity - 1, (multiplicity - 1) / 2),  # programs mean 2S + 1 by it, or 2S, or S
    }
    for key, value in atoms.info.items():
        name = str(key).lower()
        if name in agreeing and _number(value) not in agreeing[name]:
            messages.append(
                f"atoms.info has {key}={value}, which suggests {on_charge if name in _CHARGE_KEYS else on_spin}"
            )
    return messages


def _number(value: Any) -> float | None:
    """Convert a value of ``atoms.info`` to a number, or to None. ASE keeps as text what it cannot parse."""
    with suppress(TypeError, ValueError):
        return float(value)
    return None
