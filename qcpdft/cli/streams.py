"""Write to standard output and standard error, either of which may be a full disk or a closed pipe."""

import errno
import os
import sys
from contextlib import suppress
from typing import TextIO


def write_standard_output(text: str) -> None:
    """Write `text` in UTF-8, and raise ``OSError`` if that fails."""
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    try:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    except OSError:
        _discard(sys.stdout)
        raise


def tell(line: str) -> None:
    """Write to standard error. A message that cannot be shown must not end the calculation."""
    if sys.stderr is None:
        return
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def warn(message: str) -> None:
    """Write a warning to standard error."""
    tell(f"warning: {message}")


def complain(message: str) -> None:
    """Write an error message to standard error, after the program's name."""
    tell(f"qcpdft: {message}")


def _discard(stream: TextIO) -> None:
    """Redirect a broken stream to the null device, or Python would flush it on exit and report a second failure."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
