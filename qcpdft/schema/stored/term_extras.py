"""The fields of ``extras["qcpdft"]`` that surroundings and spin–orbit coupling add."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict

_CONFIG = ConfigDict(frozen=True, use_attribute_docstrings=True)


class SpinOrbit(BaseModel):
    """The averaged states, coupled by the spin–orbit operator. States count as `root` does."""

    model_config = _CONFIG

    energies: list[float]
    """The total energy of every coupled level, ascending, with each component listed."""
    weights: list[list[float]]
    """(levels, states): the share of each spin-free state in each level."""
    coupling_constants: list[list[float]]
    """(states, states): the root of the sum of |⟨I M|H|J M′⟩|² over all spin components."""
    multiplicities: list[int]
    """Of each spin-free state."""


class TermExtras(BaseModel):
    model_config = _CONFIG

    point_charge_gradient: list[list[float]] | None = None
    """With `point_charges` and an analytic gradient: the energy's derivative by their positions, (charges, 3)."""
    state_point_charge_gradients: list[list[list[float]]] | None = None
    """The same for each of `gradient_roots`."""
    solvation_energy: float | None = None
    """With `solvent`: the reaction field's part of the root's energy."""
    spin_orbit: SpinOrbit | None = None
    """With `spin_orbit`: the coupled levels. Every other energy stays spin-free."""
