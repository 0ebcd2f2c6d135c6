"""The fields of ``extras["qcpdft"]`` that describe the wave function, and their values."""

from typing import Any

from pydantic import BaseModel

from qcpdft.drivers.outcome import Outcome
from qcpdft.schema.writing.state_table import descriptions


class ConfigurationExtras(BaseModel, frozen=True, use_attribute_docstrings=True):
    """One spatial configuration of a state."""

    occupations: str
    """The electrons in each active orbital, such as "2110"."""
    weight: float
    """Its share of the state, summed over the spin couplings."""


class AnalysisExtras(BaseModel, frozen=True, use_attribute_docstrings=True):
    """The fields of the analysis. Results of version 0.2.0 and earlier lack them."""

    orbital_labels: list[str] | None = None
    """The [label](analysis.md) of each orbital of `natural_occupations`, such as "π*(C1 O2)"."""
    common_orbital_labels: list[str] | None = None
    """With several states: the labels of the active orbitals that are common to the states."""
    state_descriptions: list[str] | None = None
    """With several states: `state_characters` in the orbitals' labels, such as "n → π*"."""
    configurations: list[list[ConfigurationExtras]] | None = None
    """For each state, up to ten `occupations` with their `weight`: in the natural orbitals, or the common ones."""
    mulliken_charges: list[float] | None = None
    """For each atom, from the root's reference density."""
    mulliken_spins: list[float] | None = None
    """For each atom, its α less its β electrons in that density."""
    iao_charges: list[float] | None = None
    """The charges from intrinsic atomic orbitals, which depend far less on the basis."""
    iao_spins: list[float] | None = None
    """The spin populations from intrinsic atomic orbitals."""


def analysis_fields(outcome: Outcome) -> dict[str, Any]:
    """The values of the fields of `AnalysisExtras`."""
    analysis = outcome.analysis
    assert analysis is not None
    active = outcome.reference.active
    return {
        "orbital_labels": [str(analysis.labels[index]) for index in range(active.start, active.stop)],
        "common_orbital_labels": list(map(str, analysis.common_labels)) or None,
        "state_descriptions": descriptions(outcome) if outcome.spectrum else None,
        "configurations": [
            [ConfigurationExtras(occupations=text, weight=weight) for text, weight in state.listed()]
            for state in analysis.configurations
        ],
        **{name: values.tolist() for name, values in vars(analysis.populations).items()},
    }
