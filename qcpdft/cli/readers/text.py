"""Read text and JSON files, whatever their encoding and line ends."""

import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from bs4 import UnicodeDammit
from qcengine.exceptions import InputError

from qcpdft.limits import MAX_INPUT_BYTES

_CODE_PAGES = ("windows-1252", "latin-1")  # only comments and names can depend on which one a file really has


def read_text(name: str) -> str:
    """Read a file, or standard input for '-', and convert its line ends to those of Unix."""
    try:
        with nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb") as file:
            data = file.read(MAX_INPUT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{name}': {error.strerror}.") from None
    if len(data) > MAX_INPUT_BYTES:
        raise InputError(f"'{name}' is beyond the limit of {MAX_INPUT_BYTES // 2**20} MiB.")
    if not data:  # the library would log a complaint
        return ""
    text = UnicodeDammit(data, user_encodings=[json.detect_encoding(data), *_CODE_PAGES]).unicode_markup or ""
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_json(name: str) -> dict[str, Any]:
    """Read a file that holds one JSON object. A key that occurs twice in an object is refused."""

    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in items]
        if len(set(keys)) < len(keys):
            raise InputError(f"'{name}' gives \"{max(keys, key=keys.count)}\" twice in one object. Remove one.")
        return dict(items)

    try:
        document = json.loads(read_text(name), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"'{name}' is not JSON: {error.msg} at line {error.lineno}, column {error.colno}.") from None
    except RecursionError:
        raise InputError(f"'{name}' is nested too deeply to be a QCSchema input.") from None
    if not isinstance(document, dict):
        raise InputError(f"'{name}' must hold one JSON object.")
    return document
