"""The keyword `magnetism`, checked against the states."""

from qcengine.exceptions import InputError

from qcpdft.properties.magnetism.analysis import MagnetismRequest
from qcpdft.schema.keywords import Keywords
from qcpdft.schema.keywords.terms import MagnetismKeywords
from qcpdft.selection.request import Request


def read_magnetism(keywords: Keywords, request: Request) -> MagnetismRequest | None:
    """Return the options of `magnetism`, or None if it is not asked for."""
    if keywords.magnetism is False:
        return None
    if not keywords.spin_orbit:
        raise InputError("'magnetism' describes the spin–orbit levels. Set 'spin_orbit' to true.")
    options = MagnetismKeywords() if keywords.magnetism is True else keywords.magnetism
    levels = sum(group.states * (group.unpaired + 1) for group in request.all_groups)
    if options.multiplet and options.multiplet > levels:
        raise InputError(
            f"'magnetism' asks for a multiplet of {options.multiplet} levels, and the states have only {levels} spin "
            "components. Lower 'multiplet', or average more states."
        )
    return MagnetismRequest(options.multiplet, options.temperatures, options.fields)
