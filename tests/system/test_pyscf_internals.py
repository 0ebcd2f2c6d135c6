"""What we rely on in PySCF beyond its public interface. After an upgrade, a failure here names what has moved."""

import ast

import pytest
from helpers import ROOT
from pyscf import gto

from qcpdft.system.basis.library import pople_polarization, pyscf_basis
from qcpdft.system.pyscf_internals import primitive_coefficients

TABLES = ["_atm", "_atom", "_bas", "_basis", "_ecp", "_ecpbas", "_env"]
MOL = gto.M(atom="I 0 0 0; H 0 0 3", unit="bohr", basis="LANL2DZ", ecp={"I": "LANL2DZ"}, verbose=0)


@pytest.mark.parametrize("name", TABLES)
def test_a_molecule_has_its_tables(name):
    assert len(getattr(MOL, name, ())), f"PySCF's Mole.{name} has moved"


def test_primitive_coefficients():
    for shell in range(MOL.nbas):
        norms = gto.gto_norm(MOL.bas_angular(shell), MOL.bas_exp(shell))
        assert primitive_coefficients(MOL, shell) == pytest.approx(MOL.bas_ctr_coeff(shell) * norms[:, None])


def test_the_files_of_the_basis_library():
    assert pople_polarization("6-31G", "d", "O") == [[2, [0.8, 1.0]]], "PySCF's pople-basis folder has moved"
    assert pyscf_basis("LANL2DZ", "I").core == 46, "PySCF's ECPs have moved"


def test_no_other_module_calls_a_private_function():
    def is_private_call(node):
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
            return False
        name, owner = node.func.attr, ast.unparse(node.func.value)
        private = name.startswith("_") and not name.endswith("__") and name not in ("_replace", "_asdict")
        return private and owner not in ("self", "cls", "super()")

    callers = [
        path.name
        for path in (ROOT / "qcpdft").glob("**/*.py")
        if "pyscf" in (source := path.read_text(encoding="utf-8"))
        and any(map(is_private_call, ast.walk(ast.parse(source))))
    ]
    assert callers == ["pyscf_internals.py"]
