"""The one definition of our keywords. The JSON Schema and the reference page are generated from it."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)
from qcengine.exceptions import InputError

from qcpdft.limits import MAX_ACTIVE_ORBITALS, MAX_RADIAL_POINTS, MAX_STATES
from qcpdft.schema.saved_orbitals import SavedOrbitals

AUTO_CAP = 10
NAMED_GRIDS = {"coarse": (50, 194), "fine": (75, 302), "ultrafine": (99, 590)}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


_NUMBER = BeforeValidator(_not_boolean)
Count = Annotated[int, Field(ge=0), _NUMBER]
Positive = Annotated[int, Field(ge=1), _NUMBER]
Tolerance = Annotated[float, Field(ge=1e-12, le=1e-3)]
GroupName = Literal["d2h", "c2v", "c2h", "d2", "cs", "c2", "ci", "c1"]


class Keywords(BaseModel):
    """The keywords of qcpdft. Names and string values may be in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    active_electrons: Positive | None = None
    """Electrons in the active space. Optional where the selection fixes the size; then, if given, it must agree."""
    active_orbitals: Positive | None = None
    """Orbitals in the active space. Optional in the same cases."""
    active_selection: Literal["natural", "frontier", "pi", "valence", "auto"] = "natural"
    """How the active orbitals are chosen. `pi`, `valence` and `auto` fix the size themselves."""
    max_active_orbitals: Annotated[int, Field(ge=2, le=MAX_ACTIVE_ORBITALS)] = AUTO_CAP
    """The most orbitals that `auto` may choose."""
    active_indices: Annotated[tuple[Positive, ...], Field(min_length=1)] | None = None
    """The SCF orbitals to make active, counted from 1."""
    active_ao_labels: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """Atomic orbitals to project on, such as `["Fe 3d", "O 2pz", "C2 2p"]`; a number picks one atom, counted from 1."""
    symmetry: StrictBool | GroupName = False
    """`true` for the highest Abelian point group, or a group's name. Results stay in the input's frame."""
    active_irreps: Annotated[dict[str, Count], Field(min_length=1)] | None = None
    """Active orbitals by irrep, such as `{"B1": 4, "A2": 2}`. Needs `symmetry`."""
    inactive_irreps: Annotated[dict[str, Count], Field(min_length=1)] | None = None
    """Doubly occupied orbitals by irrep. Needs `symmetry`."""
    state_irrep: str | None = None
    """The irrep of the states; by default that of the SCF determinant or of `initial_orbitals`. Needs `symmetry`."""
    follow_orbitals: bool = True
    """Start from this process's solution at a nearby geometry of the same system, if there is one."""
    return_orbitals: bool = False
    """Return the solution in `extras.qcpdft.orbitals`."""
    initial_orbitals: SavedOrbitals | None = None
    """Start from a returned solution, at any geometry and in any basis. It takes the place of the selection."""
    grid: Literal["coarse", "fine", "ultrafine"] | tuple[Positive, Positive] = "fine"
    """Radial and angular points per atom: `coarse` (50, 194), `fine` (75, 302), `ultrafine` (99, 590), or a pair."""
    density_fitting: bool = False
    """Fit the two-electron integrals. The gradient is that of the fitted energy."""
    auxiliary_basis: str | None = None
    """The fitting basis; by default the JK set of the orbital basis, or even-tempered functions where it has none."""
    gradient_method: Literal["analytic", "numerical"] = "analytic"
    """`numerical` takes central differences of the energy."""
    states: Annotated[int, Field(ge=1, le=MAX_STATES), _NUMBER] = 1
    """How many states of the molecule's multiplicity are averaged."""
    root: Count = 0
    """The state to report, from 0, in order of CASSCF energy (of L-PDFT energy, for L-PDFT)."""
    weights: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """One weight for each state, adding up to 1; by default equal."""
    multistate: Literal["linear"] | None = None
    """`linear` for L-PDFT."""
    convergence: Tolerance = 1e-7
    """The norm of the CASSCF gradient at which to stop."""
    max_iterations: Positive = 100
    """The most Newton steps of the CASSCF."""
    response_convergence: Tolerance = 1e-7
    """The norm of the residual at which the Lagrange multipliers count as solved."""
    response_max_iterations: Positive = 400
    """The most iterations for the Lagrange multipliers."""
    scf_max_iterations: Positive = 100
    """The most iterations of each of the two SCF solvers."""

    @model_validator(mode="after")
    def _one_way_to_choose_orbitals(self) -> Keywords:
        ways = [name for name in ("active_indices", "active_ao_labels") if getattr(self, name)]
        ways += ["active_selection"] * (self.active_selection != "natural")
        by_irrep = self.active_irreps or self.inactive_irreps
        if len(ways) > 1:
            raise ValueError(f"{' and '.join(ways)} each choose the active orbitals; give only one")
        if self.active_indices and len(set(self.active_indices)) < len(self.active_indices):
            raise ValueError("active_indices holds an index twice")
        if by_irrep and (self.active_indices or self.active_selection == "auto"):
            raise ValueError("orbital counts by irrep go with neither active_indices nor 'auto'")
        if (by_irrep or self.state_irrep) and not self.symmetry:
            raise ValueError("active_irreps, inactive_irreps and state_irrep need 'symmetry'")
        if self.max_active_orbitals != AUTO_CAP and self.active_selection != "auto":
            raise ValueError("max_active_orbitals caps only active_selection 'auto'")
        return self

    @model_validator(mode="after")
    def _consistent_states(self) -> Keywords:
        if self.root >= self.states:
            raise ValueError(f"root {self.root} needs 'states' of {self.root + 1} or more; roots count from 0")
        if self.weights is not None and len(self.weights) != self.states:
            raise ValueError(f"{len(self.weights)} weights do not go with 'states' = {self.states}")
        if self.weights is not None and abs(sum(self.weights) - 1) > 0.011:  # three times 0.33 will do
            raise ValueError(f"the weights add up to {sum(self.weights):g}, not 1")
        if self.multistate and self.states < 2:
            raise ValueError("multistate 'linear' needs 'states' of 2 or more")
        return self

    @model_validator(mode="after")
    def _consistent_numerics(self) -> Keywords:
        if self.auxiliary_basis and not self.density_fitting:
            raise ValueError("auxiliary_basis needs 'density_fitting'")
        if isinstance(self.grid, tuple) and self.grid[0] > MAX_RADIAL_POINTS:
            raise ValueError(f"grid {list(self.grid)} is beyond the limit of {MAX_RADIAL_POINTS} radial points")
        return self


def parse_keywords(raw: Mapping[str, Any]) -> Keywords:
    lowered: dict[str, Any] = {}
    for name, value in raw.items():
        key = str(name).strip().lower()
        if key in lowered:
            raise InputError(f"The keyword '{key}' is given twice, in different letter case. Remove one.")
        if key not in Keywords.model_fields:
            raise InputError(_unknown(name))
        lowered[key] = _plain(value)
    try:
        return Keywords(**{key: value for key, value in lowered.items() if value is not None})
    except ValidationError as error:
        raise InputError(_explained(error, lowered)) from None


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip().lower()
        return {"true": True, "false": False}.get(text, text)
    return value.tolist() if hasattr(value, "tolist") else value


def _unknown(name: str) -> str:
    close = difflib.get_close_matches(str(name).lower(), Keywords.model_fields, n=1)
    advice = f"Did you mean '{close[0]}'?" if close else f"The keywords are {', '.join(Keywords.model_fields)}."
    return f"Unknown keyword '{name}'. {advice}"


def _explained(error: ValidationError, given: Mapping[str, Any]) -> str:
    """One sentence for each keyword at fault."""
    reasons: dict[str, list[str]] = {}
    for item in error.errors():
        name, *inner = item["loc"] or ("",)
        where = f"{'.'.join(map(str, inner))}: " if name == "initial_orbitals" and inner else ""
        reasons.setdefault(str(name), []).append(where + item["msg"].removeprefix("Value error, "))
    return " ".join(
        f"Keyword '{name}' cannot be {given[name]!r:.60}: {'; or '.join(found[:3])}."
        if name
        else f"Keywords: {found[0]}."
        for name, found in reasons.items()
    )
