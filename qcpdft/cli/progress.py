"""Progress on standard error, from what the engine logs."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qcpdft.cli import streams
from qcpdft.runtime.journal import LOGGER
from qcpdft.warning_kinds import stored_warnings

_PATIENCE = 10.0  # seconds of silence, after which the stage and the solver's last line are shown


class Progress(logging.Handler):
    """One line for each gradient. Warnings are always shown, each once."""

    def __init__(self, quiet: bool, verbose: bool) -> None:
        super().__init__()
        self.results: list[Any] = []
        self.seeks_crossing = False
        self._quiet, self._verbose = quiet, verbose
        self._last_shown = time.monotonic()
        self._stage, self._stage_began, self._latest = "", time.monotonic(), ""
        self._warned: set[str] = set()

    def say(self, line: str) -> None:
        if not self._quiet:
            streams.tell(line)
        self._last_shown = time.monotonic()

    def warn(self, message: str) -> None:
        if message not in self._warned:
            streams.warn(message)
        self._warned.add(message)

    def show_warnings(self, result: Any) -> None:
        """Those of one calculation or of a whole search. Degenerate states are what a crossing is after."""
        fields = result.extras.get("qcpdft", result.extras)
        for kind, message in stored_warnings(fields) if "warnings" in fields else ():
            if not (self.seeks_crossing and kind == "degenerate_states"):
                self.warn(message)

    def emit(self, record: logging.LogRecord) -> None:
        if result := getattr(record, "result", None):
            self._finished(result)
        elif counts := getattr(record, "displacements", None):
            self.say("displacement {} of {}".format(*counts))
        elif stage := getattr(record, "stage", None):
            self._stage, self._stage_began, self._latest = stage.replace("_", " "), time.monotonic(), ""
            if self._verbose:
                self.say(f"[{self._stage}]")
        elif self._verbose:
            self.say(record.getMessage())
        else:
            self._latest = record.getMessage().strip() or self._latest

    def watch(self, stop: threading.Event) -> None:
        """On a thread of its own, for a stage may log nothing for minutes."""
        while not stop.wait(_PATIENCE / 10):
            now = time.monotonic()
            if self._stage and now - self._last_shown > _PATIENCE:
                line = f"step {len(self.results):3d}  still working: {self._stage}, {now - self._stage_began:.0f} s"
                self.say(f"{line}  {self._latest}".rstrip())

    def _finished(self, result: Any) -> None:
        extras, gradient = result.extras["qcpdft"], result.properties.return_gradient
        force = "" if gradient is None else f"  max|g| = {np.linalg.norm(gradient, axis=1).max():.1e}"
        if self.seeks_crossing:
            roots = result.input_data.specification.keywords["gradient_roots"]
            force = f"  gap = {np.ptp([extras['state_energies'][root] for root in roots]):.1e}"
        self.say(
            f"step {len(self.results):3d}  E = {result.properties.return_energy:.8f}{force}  "
            f"({extras['active_electrons']},{extras['active_orbitals']}) {extras['orbital_source']}, "
            f"overlap {extras['active_overlap']:.3f}  {sum(extras['timings'].values()):.1f} s"
        )
        self.results.append(result)
        self._stage = ""
        self.show_warnings(result)


@contextmanager
def showing_progress(quiet: bool, verbose: bool) -> Iterator[Progress]:
    progress, level = Progress(quiet, verbose), LOGGER.level
    LOGGER.addHandler(progress)
    LOGGER.setLevel(logging.DEBUG)
    stop = threading.Event()
    watcher = threading.Thread(target=progress.watch, args=(stop,), daemon=True)
    watcher.start()
    try:
        yield progress
    finally:
        stop.set()
        watcher.join()
        LOGGER.removeHandler(progress)
        LOGGER.setLevel(level)
