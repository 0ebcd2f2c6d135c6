"""The kinds of value that keywords take."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed, not true or false")
    return value


NUMBER = BeforeValidator(_not_boolean)
Count = Annotated[int, Field(ge=0), NUMBER]
Positive = Annotated[int, Field(ge=1), NUMBER]
Tolerance = Annotated[float, Field(ge=1e-12, le=1e-3)]


class Topic(BaseModel):
    """The base of each group of keywords. It is immutable, and rejects unknown names, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Options(Topic):
    """The base of a keyword's own named options, whose names may be in any letter case."""

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        lowered = {str(name).lower(): value for name, value in given.items()} if isinstance(given, dict) else None
        return lowered if lowered and len(lowered) == len(given) else given
