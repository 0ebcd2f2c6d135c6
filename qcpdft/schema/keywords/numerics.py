"""The keywords of basis sets, grids, fitting and convergence."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, model_validator

from qcpdft.limits import MAX_RADIAL_POINTS
from qcpdft.schema.keywords.kinds import NUMBER, Count, Positive, Tolerance, Topic

NAMED_GRIDS = {"coarse": (50, 194), "fine": (75, 302), "ultrafine": (99, 590)}
IPEA_SHIFT = 0.25


class NumericalKeywords(Topic):
    """The keywords that set the basis, the grid, density fitting, second-order methods and the solvers' thresholds."""

    element_basis: dict[str, str] | None = None
    """Exceptions to the model's basis, such as `{"Fe": "def2-TZVP", "N3": "cc-pVTZ"}`. A number picks one atom,
    counted from 1. Each name brings its ECP and fitting set."""
    grid: Literal["coarse", "fine", "ultrafine"] | tuple[Positive, Positive] = "fine"
    """Radial and angular points per atom: `coarse` (50, 194), `fine` (75, 302), `ultrafine` (99, 590), or a pair."""
    grid_pruning: bool = True
    """Use fewer angular points on some radial shells. `false` keeps the whole Lebedev grid on every shell."""
    density_fitting: bool = False
    """Use density fitting (RI-JK) for the two-electron integrals. The gradient is that of the fitted energy."""
    auxiliary_basis: str | None = None
    """The fitting basis; by default the JK set of each atom's basis, or another where that fits the atom poorly."""
    gradient_method: Literal["analytic", "numerical"] = "analytic"
    """`numerical` takes central differences of the energy. A gradient of `nevpt2` or `caspt2` needs it."""
    frozen_core: Count | None = None
    """For `nevpt2` and `caspt2`: how many of the lowest orbitals stay uncorrelated. By default these are the atoms'
    cores for `caspt2`, and none for `nevpt2`."""
    ipea_shift: Annotated[float, Field(ge=0, le=2), NUMBER] = IPEA_SHIFT
    """For `caspt2`: the IPEA shift of the zeroth-order Hamiltonian, in hartree."""
    convergence: Tolerance = 1e-7
    """The CASSCF has converged when the norm of its orbital and CI gradient is below this."""
    max_iterations: Positive = 100
    """The most Newton steps (macroiterations) of the CASSCF."""
    response_convergence: Tolerance = 1e-7
    """The Z-vector (response) equations are solved when the norm of their residual is below this."""
    response_max_iterations: Positive = 400
    """The most iterations of the Z-vector equations."""
    scf_max_iterations: Positive = 100
    """The most iterations of each of the two solvers for the starting RHF or ROHF orbitals."""

    @model_validator(mode="after")
    def _consistent_numerics(self) -> NumericalKeywords:
        if self.auxiliary_basis and not self.density_fitting:
            raise ValueError("auxiliary_basis needs 'density_fitting'")
        if isinstance(self.grid, tuple) and self.grid[0] > MAX_RADIAL_POINTS:
            raise ValueError(f"grid {list(self.grid)} is beyond the limit of {MAX_RADIAL_POINTS} radial points")
        return self
