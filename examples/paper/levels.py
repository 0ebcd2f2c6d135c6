"""The levels of theory, and one optimization at one of them."""

import contextlib
import io
import time
from dataclasses import dataclass

import numpy as np
import qcengine
from qcelemental import constants


@dataclass(frozen=True)
class Level:
    method: str
    basis: str
    fitted: bool = False

    def __str__(self):
        return f"{self.method}_{self.basis}" + "_fitted" * self.fitted


DOUBLE_ZETA = tuple(Level(method, "cc-pVDZ") for method in ("CASSCF", "tPBE", "ftPBE", "PBE"))
TRIPLE_ZETA = tuple(Level(method, "cc-pVTZ", fitted=True) for method in ("CASSCF", "tPBE", "PBE"))
CASPT2 = Level("CASPT2", "cc-pVDZ")  # with numerical gradients
UNFITTED = Level("tPBE", "cc-pVTZ")  # shows what fitting does


def calculate(molecule, keywords, level, driver, config):
    task = {"molecule": molecule, **_specification(keywords, level, driver)}
    return qcengine.compute(task, "qcpdft", raise_error=True, task_config=config)


def optimize(molecule, keywords, level, config, coordsys="tric"):
    """The record of a converged optimization. One that does not converge raises. PBE ignores `coordsys`."""
    began = time.perf_counter()
    with contextlib.redirect_stderr(io.StringIO()):  # geomeTRIC's log
        if level.method == "PBE":
            bohr, energies, diagnostics = _kohn_sham(molecule, level, config)
        else:
            bohr, energies, diagnostics = _multiconfigurational(molecule, keywords, level, config, coordsys)
    return {
        "energy": round(float(energies[-1]), 8),
        "gradients": len(energies),
        "seconds": round(time.perf_counter() - began),
        **diagnostics,
        "angstrom": (np.round(bohr * constants.bohr2angstroms, 5) + 0.0).tolist(),
    }


def _specification(keywords, level, driver):
    model = {"method": level.method, "basis": level.basis}
    keywords = keywords | {"density_fitting": level.fitted}
    if level == CASPT2:
        keywords["gradient_method"] = "numerical"
    return {"driver": driver, "model": model, "keywords": keywords}


def _multiconfigurational(molecule, keywords, level, config, coordsys):
    specification = _specification(keywords, level, "gradient")
    optimizer = {"program": "qcpdft", "coordsys": coordsys}
    task = {"initial_molecule": molecule, "input_specification": specification, "keywords": optimizer}
    result = qcengine.compute(task, "geometric", raise_error=True, task_config=config)
    steps = [step.extras["qcpdft"] for step in result.trajectory]
    diagnostics = {
        "m": round(steps[-1]["m_diagnostic"], 4),
        "occupations": np.round(steps[-1]["natural_occupations"], 4).tolist(),
        "point_group": steps[-1]["point_group"],
        "least_overlap": round(min(step["active_overlap"] for step in steps[1:]), 3),
    }
    if level == CASPT2:
        diagnostics["warnings"] = sorted({kind for step in steps for kind in step["warning_kinds"]})
    return result.final_molecule.geometry, result.energies, diagnostics


def _kohn_sham(molecule, level, config):
    """The baseline. QCEngine has no harness for PySCF, so PySCF calls geomeTRIC itself, on the same grid."""
    from pyscf import dft, gto, lib
    from pyscf.geomopt import geometric_solver
    from threadpoolctl import threadpool_limits

    atoms = list(zip(molecule.symbols, molecule.geometry))
    mol = gto.M(atom=atoms, unit="bohr", basis=level.basis, verbose=0, max_memory=1024 * config["memory"])
    method = dft.RKS(mol, xc=level.method)
    method.grids.atom_grid = (75, 302)
    energies = []
    with threadpool_limits(1, "blas"), lib.with_omp_threads(config["ncores"]):
        converged, final = geometric_solver.kernel(
            method.density_fit() if level.fitted else method, callback=lambda step: energies.append(step["energy"])
        )
    if not converged:
        raise RuntimeError("geomeTRIC did not converge")
    return final.atom_coords(), energies, {}
