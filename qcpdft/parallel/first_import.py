"""Load PySCF and SciPy with the user's thread settings.

They read ``OMP_NUM_THREADS`` and ``MKL_NUM_THREADS`` once, when they are loaded. QCEngine sets both to a job's
``ncores`` while it runs, so a first job would decide the counts for the rest of the process.
"""

import importlib
import os
import sys
import traceback

from qcengine.util import environ_context

_LOADER = "qcpdft.parallel.library_threads"
_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS")
_AT_REGISTRATION = {name: os.environ.get(name) for name in _VARIABLES}


def load_threaded_libraries() -> None:
    """Import the threaded libraries with the user's settings. Call this before QCEngine sets them for a job."""
    if _LOADER in sys.modules:
        return
    if not _is_within_procedure():
        importlib.import_module(_LOADER)
        return
    current = {name: os.environ[name] for name in _VARIABLES if name in os.environ}
    with environ_context(env=current):  # which puts these values back afterwards
        for name in current:
            if (value := _AT_REGISTRATION[name]) is None:
                del os.environ[name]
            else:
                os.environ[name] = value
        importlib.import_module(_LOADER)


def _is_within_procedure() -> bool:
    """Tell whether a QCEngine procedure, such as 'geometric', is running. It has then set the variables already."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(name.startswith("qcengine.procedures") for name in modules)
