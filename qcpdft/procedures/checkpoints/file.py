"""The file of a checkpoint. A job never overwrites or removes what another job has saved."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from qcengine.exceptions import InputError

from qcpdft.runtime.files import check_writable, is_stream, locked, write_atomically


class CheckpointFile:
    """Locks, writes and removes a checkpoint's file.

    Nothing on the disk changes before the first `write`, so a job that is refused leaves no trace.
    """

    def __init__(self, path: Path) -> None:
        check_writable(path)
        if is_stream(path):
            raise InputError(f"The checkpoint '{path}' must be an ordinary file.")
        self.name = path
        self._path = path.absolute()  # the working directory may change
        self.own: Path | None = None  # the file that this job has resumed from or written
        self._last_seen = _digest(self._path)

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other jobs from the file during the block, or raise an `InputError` if one has it already."""
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self._path))
            except BlockingIOError:
                raise self._in_use() from None
            yield

    def check_unchanged(self) -> None:
        """Raise an `InputError` if another job has written the file.

        The lock may not reach a job on another machine.
        """
        if _digest(self._path) not in (None, self._last_seen):
            raise self._in_use()

    def versions(self) -> list[Path]:
        """Return the file's path, whether it exists or not, and then the files that were set aside, newest first."""
        prefix = f"{self._path.name}.old"
        aside = [path for path in self._path.parent.iterdir() if path.name.rstrip(".0123456789") == prefix]
        return [self._path, *sorted(aside, key=lambda path: path.stat().st_mtime_ns, reverse=True)]

    def write(self, text: str) -> None:
        """Write the file atomically. Another job's file is first renamed to end in .old, or in .old.2 and so on."""
        if self.own != self._path and self._path.exists():
            endings = (".old" if number == 1 else f".old.{number}" for number in count(1))
            names = (self._path.with_name(self._path.name + ending) for ending in endings)
            self._path.rename(next(name for name in names if not name.exists()))
        write_atomically(self._path, text)
        superseded = self.own
        self.own = self._path
        self._last_seen = _digest(self._path)
        if superseded is not None and superseded != self._path:
            superseded.unlink(missing_ok=True)

    def remove(self) -> None:
        """Remove this job's own file. The result is complete by now, so a file that cannot be removed just stays."""
        with suppress(InputError, OSError):
            self.check_unchanged()
            if self.own is not None:
                self.own.unlink()

    def _in_use(self) -> InputError:
        return InputError(
            f"Another job is using the checkpoint '{self.name}'. Give this one its own, with --prefix or, in Python, "
            "'checkpoint'."
        )


def _digest(path: Path) -> bytes | None:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:
        return None
