"""Convert results between the two versions of QCSchema."""

from typing import Any


def in_version(result: Any, version: int) -> Any:
    """Convert a result to `version` 1 or 2.

    In QCElemental 0.51, ``convert_v`` alone fails for an optimization whose input holds a ``BasisSet``.
    """
    inner = getattr(result.input_data.specification, "specification", None)
    if version == 2 or inner is None or not hasattr(inner.model.basis, "convert_v"):
        return result.convert_v(version)
    basis = inner.model.basis
    named = _with(result, "input_data.specification.specification.model.basis", basis.name)
    return _with(named.convert_v(1), "input_specification.model.basis", basis.convert_v(1))


def _with(model: Any, path: str, value: Any) -> Any:
    """Copy a model, with the nested field at the dotted `path` replaced."""
    field, _, rest = path.partition(".")
    copy = getattr(model, "model_copy", None) or model.copy
    return copy(update={field: _with(getattr(model, field), rest, value) if rest else value})
