"""The keywords of the Hamiltonian's terms."""

from typing import Annotated, Literal

from pydantic import Field

from qcpdft.limits import MAX_POINT_CHARGES
from qcpdft.schema.keywords.kinds import NUMBER, Topic

_Real = Annotated[float, NUMBER]


class TermKeywords(Topic):
    """The keywords that add relativity, point charges or a solvent to the Hamiltonian."""

    relativity: Literal["x2c"] | None = None
    """`x2c` for scalar relativity: spin-free one-electron X2C, decoupled in the uncontracted basis."""
    spin_orbit: bool = False
    """Couple the averaged states by spin–orbit state interaction. The energy and gradient stay spin-free."""
    point_charges: (
        Annotated[tuple[tuple[_Real, _Real, _Real, _Real], ...], Field(max_length=MAX_POINT_CHARGES)] | None
    ) = None
    """Point charges for electrostatic embedding (QM/MM), as rows `[x, y, z, charge]` in bohr in the input's frame."""
    solvent: Annotated[str, Field(max_length=80)] | Annotated[float, Field(ge=1), NUMBER] | None = None
    """A solvent's name or dielectric constant, for C-PCM."""
