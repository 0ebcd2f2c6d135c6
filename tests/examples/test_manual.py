"""Every code block of the README and the manual is run, or is marked as not run.

| block | what happens |
|---|---|
| after a line `<!-- not run: the reason -->` | Nothing. |
| python | It is executed. The blocks of a page share their names. |
| sh | Its `qcpdft` commands must succeed. The blocks of a page share a folder. |
| output | The block before it must have printed these lines; `…` stands for lines left out. |
| equation | Nothing: it is a formula, not code. |

Any other block fails, and so does an indented one.
"""

import logging
import re
import shlex
import shutil
from typing import NamedTuple

import pytest
from helpers import ROOT

from qcpdft.cli.main import main
from qcpdft.restart.following import MEMORY

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(
    r"(?:^ *<!-- not run: (?P<reason>[^\n]*\w[^\n]*) -->\n)?"
    r"^ *(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n(?P<text>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"-?\d+\.(\d+)(?:e[-+]\d+)?")


class Block(NamedTuple):
    language: str
    text: str
    reason: str | None


def blocks(page):
    return [Block(*match.group("language", "text", "reason")) for match in FENCED.finditer(page)]


def to_run(page):
    return [block for block in blocks(page) if not block.reason and block.language != "equation"]


def commands(text):
    return [words for line in text.replace("\\\n", " ").splitlines() if (words := shlex.split(line, comments=True))]


def can_run(block):
    if block.language == "sh":
        return all(words[0] == "qcpdft" for words in commands(block.text))
    return block.language in ("python", "output")


def escapes(page):
    """The code that would be neither run nor marked."""
    unfenced = re.findall(r"\n\n(?: {4}|\t).*|.*(?:```|~~~|<pre).*", FENCED.sub("fenced", page))
    return unfenced + [block.text for block in to_run(page) if not can_run(block)]


def agrees(shown, printed):
    """The words are the same, and the numbers agree to 1e-5 or to the last digit shown."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.finditer(shown), NUMBER.finditer(printed))
    return all(abs(float(a[0]) - float(b[0])) < max(1e-5, 1.5 * 10.0 ** -len(a[1])) for a, b in pairs)


def check_procedures(names):
    energies = names["path"].energies  # H + H₂ → H₂ + H, which is its own mirror image
    assert energies[0] == pytest.approx(energies[-1], abs=1e-4)
    assert max(energies) - energies[0] > 0.02
    assert len(names["vibrations"]["wavenumbers"]) == 3
    assert names["point"].final_molecule.measure([1, 0, 2]) == pytest.approx(180, abs=0.1)


@pytest.fixture
def workplace(monkeypatch):
    """The examples are at hand, jobs take one core, and a page's changes to the logger are undone."""
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setenv("QCENGINE_NCORES", "1")
    logger = logging.getLogger("qcpdft")
    level = logger.level
    monkeypatch.setattr(logger, "handlers", list(logger.handlers))
    yield
    logger.setLevel(level)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_block_is_run_or_marked(path):
    assert escapes(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "code", ["```yaml\na: 1\n```", "```sh\nls\n```", "~~~\nls\n~~~", "    ls", "> ```sh\n> qcpdft\n> ```"]
)
def test_an_unmarked_block_is_found(code):
    assert escapes(f"Text.\n\n{code}\n")
    assert escapes(f"Text.\n\n<!-- not run:  -->\n\n{code}\n")


def test_output_that_differs_is_found():
    assert agrees("E = -1.2345678  2.5 eV", "E =  -1.2345671 2.6 eV")
    assert not agrees("E = -1.2345678", "E = -1.2346678")
    assert not agrees("E = -1.2345678", "F = -1.2345678")


@pytest.mark.parametrize(
    "path", [path for path in PAGES if to_run(path.read_text(encoding="utf-8"))], ids=lambda path: path.name
)
def test_the_blocks_run(path, workplace, capsys):
    page = path.read_text(encoding="utf-8")
    if "from ase" in page:
        pytest.importorskip("ase")
    if any("--plot" in block.text for block in to_run(page)):
        pytest.importorskip("matplotlib")
    names = {}
    for block in to_run(page):
        printed = "".join(capsys.readouterr()).splitlines()
        if block.language == "python":
            exec(block.text, names)
            assert getattr(names.get("result"), "success", True), names["result"].error
        elif block.language == "sh":
            for words in commands(block.text):
                MEMORY.clear()  # as in a new process
                assert main([*words[1:], "--ncores", "1"]) == 0, (words, capsys.readouterr().err)
        else:
            shown = [line for line in block.text.splitlines() if line.strip() != "…"]
            assert [line for line in shown if not any(agrees(line, other) for other in printed)] == [], printed
    if path.name == "procedures.md":
        check_procedures(names)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", path.read_text("utf-8"))):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target
