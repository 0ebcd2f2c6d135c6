"""Rewrite the tables of references.md from qcpdft/bibliography.py."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote

from qcpdft.bibliography import BIBLIOGRAPHY, Work

PAGE = Path(__file__).with_name("references.md")
MARK = "<!-- The rest is written by docs/generate_references.py from qcpdft/bibliography.py. Edit that. -->"


def row(work: Work) -> str:
    source = f"[{work.source}](https://doi.org/{quote(work.doi)})" if work.doi else work.source
    return f"| {work.topic} | {work.authors} | {source} |"


def page() -> str:
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for heading, works in BIBLIOGRAPHY.items():
        lines += ["", f"## {heading}", "", "| topic | authors | source |", "|---|---|---|", *map(row, works)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
