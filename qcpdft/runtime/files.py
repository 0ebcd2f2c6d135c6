"""Write files so that no reader ever sees half of one, and no two jobs write the same one."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qcengine.exceptions import InputError


def check_writable(path: str | Path) -> None:
    """Raise InputError now if `path` cannot be written. Only a trial write reveals a full or read-only disk."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or str(path).endswith("/"):
            raise InputError(f"Cannot write '{path}': it is a folder.")
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise InputError(f"Cannot write '{path}': it is read-only.")
        if not is_stream(path):
            with _partial_file(target, b"\n"):
                pass
    except OSError as error:
        raise InputError(f"Cannot write '{path}' in the folder '{target.parent}': {error.strerror}.") from None


def is_stream(path: str | Path) -> bool:
    """Tell whether `path` is a device or a pipe, which must be written to and never replaced."""
    return Path(path).exists() and not Path(path).is_file()


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Replace a file in one step. A failure raises an ``OSError`` that names `path`, and leaves the old file."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if is_stream(path):
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        with _partial_file(target, data) as partial:
            partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def cannot_write(error: OSError) -> str:
    """Describe a failure of `write_atomically` in one sentence."""
    return f"Cannot write '{error.filename}': {error.strerror}."


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other jobs from `path`. It raises ``BlockingIOError`` if one has it already.

    The lock ends with the process, however that ends. A file system without locks keeps nobody out.
    """
    target = Path(os.path.realpath(path))
    marker = target.with_name(f".{target.name}.lock")
    descriptor = None
    try:
        descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.fstat(descriptor).st_nlink == 0:  # its last holder removed it just now
            raise BlockingIOError
    except OSError as error:
        if descriptor is not None and isinstance(error, BlockingIOError):
            os.close(descriptor)
            raise
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                marker.unlink()
            os.close(descriptor)


@contextmanager
def _partial_file(target: Path, data: bytes) -> Iterator[Path]:
    """Write `data` to disk in a hidden file beside `target`, and remove that file afterwards."""
    partial = target.with_name(f".qcpdft-{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()
