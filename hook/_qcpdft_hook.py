"""Register qcpdft with QCEngine as soon as QCEngine is imported.

QCEngine has no plug-in discovery, and QCFractal's workers import ``qcengine`` alone. ``qcpdft.pth`` imports
this module at every start of the interpreter, so it loads nothing that Python has not loaded already.
"""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


def _register() -> None:
    """Import the harness, which registers itself. A failure is only a warning."""
    try:
        import qcpdft.harness  # noqa: F401  (registers itself)
    except Exception as error:  # a broken qcpdft must never break `import qcengine`
        import warnings

        warnings.warn(f"qcpdft could not register with QCEngine: {error!r}", stacklevel=2)


class _RegisteringLoader:
    """QCEngine's own loader, followed by the registration."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register()


class _QCEngineFinder:
    """Lets the other finders locate ``qcengine``, and wraps the loader that they return."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "qcengine":
            return None
        for finder in sys.meta_path:
            spec = None if finder is self or not hasattr(finder, "find_spec") else finder.find_spec(name, path, target)
            if spec is not None:
                spec.loader = _RegisteringLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


if "qcengine" in sys.modules:
    _register()
else:
    sys.meta_path.insert(0, _QCEngineFinder())
