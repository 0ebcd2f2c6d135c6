"""A folder of results: one JSON file for each table, with one line for each molecule."""

import json
from pathlib import Path

FORMAT_VERSION = 1
PUBLISHED = Path(__file__).resolve().parent / "results"


def load(folder, table):
    path = Path(folder) / f"{table}.json"
    return json.loads(path.read_text(encoding="utf-8"))["records"] if path.exists() else {}


def save(folder, table, name, record):
    """The file is replaced in one step, so an interruption loses nothing that was saved."""
    records = load(folder, table) | {name: record}
    lines = ",\n".join(
        f"{json.dumps(key)}: {json.dumps(records[key], separators=(',', ':'))}" for key in sorted(records)
    )
    partial = Path(folder) / f"{table}.partial"
    partial.parent.mkdir(parents=True, exist_ok=True)
    partial.write_text(f'{{"format_version": {FORMAT_VERSION}, "records": {{\n{lines}\n}}}}\n', encoding="utf-8")
    partial.replace(partial.with_suffix(".json"))
