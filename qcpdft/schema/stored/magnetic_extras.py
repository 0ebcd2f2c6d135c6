"""The fields of ``extras["qcpdft"]`` about magnetism. Axes are unit vectors in the input's frame, given as rows."""

from pydantic import BaseModel


class KramersDoublet(BaseModel, frozen=True, use_attribute_docstrings=True):
    """A doublet of an f shell's ground multiplet J. One that is degenerate with another has only its energy."""

    energy: float
    """The energy above the lowest level."""
    g_values: list[float] | None = None
    """The principal g values for a pseudospin of 1/2, ascending."""
    g_axes: list[list[float]] | None = None
    """The axis of each g value, as a row."""
    m_j_weights: list[float] | None = None
    """The weights of m_J = ±1/2, ±3/2, … ±J, along the main axis of the lowest doublet."""


class Magnetism(BaseModel, frozen=True, use_attribute_docstrings=True):
    """The pseudospin Hamiltonian of the lowest levels, and the magnetism of a powder."""

    multiplet: int
    """The number of lowest levels that form the pseudospin."""
    g_values: list[float] | None = None
    """With two levels or more: the principal g values, ascending."""
    g_axes: list[list[float]] | None = None
    """The axis of each g value, as a row."""
    D: float | None = None
    """With three levels or more: the axial zero-field splitting, in hartree."""
    E: float | None = None
    """The rhombic zero-field splitting, in hartree, with 0 ≤ E ≤ |D|/3."""
    D_axes: list[list[float]] | None = None
    """The x, y and z axes of D and E, as rows."""
    temperatures: list[float]
    """The temperatures, in kelvin."""
    fields: list[float]
    """The fields, in tesla."""
    chi_t: list[float]
    """χT at zero field for each temperature, in cm³ K/mol."""
    magnetization: list[list[float]]
    """The magnetization in Bohr magnetons, (temperatures, fields)."""
    doublets: list[KramersDoublet] | None = None
    """For one ion with an odd number of f electrons: the Kramers doublets of its ground multiplet."""


class ExchangeCoupling(BaseModel, frozen=True, use_attribute_docstrings=True):
    """The Heisenberg model H = −2J S₁·S₂, fitted to the lowest state of each spin."""

    J: float
    """The coupling in hartree. A negative one is antiferromagnetic."""
    multiplicities: list[int]
    """The multiplicities in the ladder, ascending."""
    deviations: list[float]
    """For each multiplicity, the state's energy less the fitted one."""
