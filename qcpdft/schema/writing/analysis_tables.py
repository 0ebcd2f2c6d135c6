"""The log's tables of configurations and of atomic populations."""

from pyscf import gto

from qcpdft.analysis.populations import Populations
from qcpdft.ci.interface import Configurations
from qcpdft.system.molecule import element_symbols

_IN_A_LINE = 5


def configuration_table(states: list[Configurations], shown: list[int], first_number: int) -> list[str]:
    """The leading configurations of the `shown` states, over the active orbitals that count from `first_number`."""
    orbitals = "natural" if len(states) == 1 else "common"
    lines = [f"Leading configurations (occupations of the {orbitals} orbitals from {first_number} on, and weight)"]
    for k in shown:
        entries = (f"{text} {weight:5.3f}" for text, weight in states[k].listed()[:_IN_A_LINE])
        lines.append(f"  {k:4d}:  " + "   ".join(entries))
    return lines


def population_table(mol: gto.Mole, populations: Populations, has_spin: bool) -> list[str]:
    """The root's atomic charges, and its spin populations unless it is a singlet."""
    columns = {"Mulliken charge": populations.mulliken_charges, "IAO charge": populations.iao_charges}
    if has_spin:
        columns |= {"Mulliken spin": populations.mulliken_spins, "IAO spin": populations.iao_spins}
    lines = ["Atoms   " + "".join(f"{title:>17}" for title in columns)]
    for atom, symbol in enumerate(element_symbols(mol)):
        values = "".join(f"{column[atom].round(4) + 0.0:17.4f}" for column in columns.values())
        lines.append(f"  {symbol + str(atom + 1):<6}{values}")
    return lines
