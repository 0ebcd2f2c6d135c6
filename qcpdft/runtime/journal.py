"""What a calculation has to tell besides its numbers: a log, warnings, iteration counts and timings."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from qcpdft.warning_kinds import ResultWarning, WarningKind

# geomeTRIC points the root logger at the terminal, so ours reaches only handlers attached to it by name.
LOGGER = logging.getLogger("qcpdft")
LOGGER.propagate = False
LOGGER.addHandler(logging.NullHandler())


@dataclass
class Journal:
    """The log lines, warnings, iteration counts and stage timings of one job."""

    lines: list[str] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)
    iterations: Counter[str] = field(default_factory=Counter)
    timings: dict[str, float] = field(default_factory=dict)

    def write(self, line: str = "") -> None:
        """Add a line to the job's log, and send it to the logger."""
        self.lines.append(line)
        LOGGER.debug(line)

    def progress(self, line: str) -> None:
        """Send a line to the logger without keeping it in the job's log."""
        LOGGER.debug(line)

    def warn(self, kind: WarningKind, message: str) -> None:
        """Record a warning and write it to the log, unless the same one was given before."""
        if (kind, message) not in self.warnings:
            self.warnings.append(ResultWarning(kind, message))
            self.write(f"WARNING: {message}")

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Add the wall time of the block to `timings[name]`."""
        LOGGER.info(name, extra={"stage": name})
        start = time.perf_counter()
        yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start
