"""Saved results of the benchmarks."""

import json
from pathlib import Path

RESULTS = Path(__file__).resolve().parent / "results"


def load(name):
    path = RESULTS / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def save(name, results):
    """One line for each record, so that a new run makes a readable diff."""
    groups = (
        f" {json.dumps(group)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(records.items()))
        for group, records in results.items()
    )
    RESULTS.mkdir(exist_ok=True)
    partial = RESULTS / f"{name}.partial"
    partial.write_text("{\n" + "\n },\n".join(groups) + "\n }\n}\n")
    partial.replace(RESULTS / f"{name}.json")
