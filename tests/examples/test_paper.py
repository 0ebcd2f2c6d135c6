"""The campaign that reproduces the paper, and the results that are committed with it."""

import importlib
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, rotation

FOLDER = ROOT / "examples" / "paper"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module


def test_two_molecules_reach_the_papers_occupations(script, tmp_path):
    def campaign(*molecules):
        options = ["--methods", "CASSCF", "--bases", "cc-pVDZ", "--jobs", "1", "--folder", tmp_path]
        command = [sys.executable, FOLDER / "campaign.py", *molecules, *options]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout

    assert "[1/1] ammonia" in campaign("ammonia")
    assert "[1/1] formaldehyde" in campaign("ammonia", "formaldehyde")  # it goes on from what is saved
    analysis, records = script("analysis"), script("records")
    found, committed = (records.load(folder, "CASSCF_cc-pVDZ") for folder in (tmp_path, records.PUBLISHED))
    for name, paper in (("ammonia", (0.023, 1.977, 0.022)), ("formaldehyde", (0.065, 1.936, 0.067))):
        assert analysis.occupations(name, found[name]) == pytest.approx(paper, abs=0.002)
        assert analysis.rms_displacement(found[name]["angstrom"], committed[name]["angstrom"]) < 5e-4
    assert found["formaldehyde"]["energy"] == pytest.approx(-113.972701, abs=2e-6)  # PySCF's, for that solution
    assert (tmp_path / "displacements.png").stat().st_size > 0


def test_the_parameters_are_the_papers_39_bonds_and_35_angles(script):
    molecules, analysis = script("molecules"), script("analysis")
    bonds, angles = (
        np.concatenate([analysis.parameters(name, molecules.reference(name)[1], atoms) for name in molecules.SYSTEMS])
        for atoms in (2, 3)
    )
    assert (len(set(bonds)), len(set(angles))) == (39, 35)
    assert (bonds.min() > 1.0, bonds.max() < 1.5, angles.min() > 60, angles.max() < 135) == (True,) * 4


def test_the_best_fit_removes_rigid_motion_alone(script):
    rms, structure = script("analysis").rms_displacement, script("molecules").reference("oxirane")[1]
    centred = structure - structure.mean(axis=0)
    assert rms(1.01 * structure @ rotation(0) + 3, structure) == pytest.approx(0.01 * np.sqrt(3 * np.mean(centred**2)))


def test_the_page_shows_the_committed_results(script):
    report = script("report")
    assert report.PAGE.read_text(encoding="utf-8") == report.page(), "run examples/paper/report.py --docs"
