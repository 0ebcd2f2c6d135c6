"""Convert NumPy's types to Python's, so that arguments can be checked, compared and stored as JSON."""

from collections.abc import Mapping
from typing import Any


def without_numpy(value: Any) -> Any:
    """Copy nested mappings and sequences as dicts and lists of Python's numbers. Other objects are not copied."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {without_numpy(name): without_numpy(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [without_numpy(part) for part in value]
    return value
