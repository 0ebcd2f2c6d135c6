"""Where a command keeps its finished steps, and what it says of them."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qcpdft.cli.progress import Progress
from qcpdft.cli.streams import complain
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.procedures.optimization import WrongCurvature


def prefix_of(options: Namespace) -> str:
    return options.prefix or ("qcpdft" if options.input == "-" else Path(options.input).stem)


@contextmanager
def resumable(checkpoint: Checkpoint, progress: Progress) -> Iterator[None]:
    """No other job can use the file during the block. It goes only when the block has written all its output."""
    with checkpoint.reserved():
        if finished := _finished(checkpoint):
            progress.say(f"going on after {finished}")
            progress.results += checkpoint.steps
            for step in checkpoint.steps:
                progress.show_warnings(step)
        try:
            yield
        except WrongCurvature:
            raise
        except BaseException:
            if checkpoint.is_saved and (finished := _finished(checkpoint)):
                complain(f"{finished} are in {checkpoint.path}; add --resume to go on.")
            raise
        checkpoint.remove()


def _finished(checkpoint: Checkpoint) -> str:
    counts = {"steps": len(checkpoint.steps), "displacements": len(checkpoint.saved_displacements.entries)}
    return " and ".join(f"{count} finished {name}" for name, count in counts.items() if count)
