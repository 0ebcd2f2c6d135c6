"""Imports point one way, and none reaches the peer."""

import ast
import graphlib
import re

from helpers import ROOT

# A package may import those after it.
MAP = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("\n## ")[0]
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", MAP, re.MULTILINE)


def imports():
    modules = {}
    for path in (ROOT / "qcpdft").glob("**/*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        if name in ("qcpdft", "qcpdft.__main__"):
            continue
        found = modules[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                found |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
    return modules


def depth(module):
    package = module.split(".")[1]
    return LAYERS.index(package) if package in LAYERS else len(LAYERS)


def test_imports_point_down_and_form_no_cycle():
    modules = imports()
    graphlib.TopologicalSorter(modules).prepare()
    upward = [
        (name, other) for name, used in modules.items() for other in used & set(modules) if depth(other) < depth(name)
    ]
    assert (len(modules) > 50, upward) == (True, [])


def test_the_map_names_every_folder():
    folders = {path.parent.name for path in (ROOT / "qcpdft").glob("*/__init__.py")}
    assert set(LAYERS) == folders | {"ase", "harness"}
    assert LAYERS.index("casscf") < LAYERS.index("ontop")


def test_no_module_imports_a_private_name():
    used = {name for names in imports().values() for name in names if name.startswith("qcpdft")}
    assert [name for name in used if re.search(r"\._[a-zA-Z]", name)] == []


def test_the_peer_is_not_imported():
    used = {name for names in imports().values() for name in names if name.startswith("pyscf")}
    assert "pyscf.gto" in used
    assert [name for name in used if any(word in name for word in ("pdft", "mcscf", ".grad"))] == []


def test_every_path_on_the_page_exists():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`([\w.]+/[\w/.]*)`", page)
    assert len(paths) > 40
    assert [path for path in paths if not ((ROOT / path).exists() or (ROOT / "qcpdft" / path).exists())] == []


def test_only_the_ci_folder_knows_the_complete_space():
    """The exceptions choose the kind of CI, or count its size before there is one."""
    users = {name for name, used in imports().items() if any(each.startswith("qcpdft.ci.cas") for each in used)}
    outside = {name.removeprefix("qcpdft.") for name in users if not name.startswith("qcpdft.ci.")}
    assert outside == {"selection.ci_space", "scf.hartree_fock", "casscf.footprint", "schema.reading.active_space"}
