"""Files as users save them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qcengine.exceptions import InputError

from qcpdft.cli import files
from qcpdft.cli.xyz import parse_xyz

CLEAN = "3\nhypochlorous acid\nO 0.0 0.0 0.0\nH 0.0 0.75 -0.5\nCl 1.5 -0.75 0.5\n"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read(text, encoding="utf-8"):
    with open("mol.xyz", "wb") as file:  # noqa: PTH123
        file.write(text.encode(encoding))
    return parse_xyz(files.read_text("mol.xyz"), "mol.xyz")


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    assert read(CLEAN.replace("acid", "Säure, Å").replace("\n", line_end), encoding) == read(CLEAN)
    (tmp_path / "in.json").write_bytes(
        json.dumps({"name": "é"}, indent=1, ensure_ascii=False).replace("\n", line_end).encode(encoding)
    )
    assert files.read_json("in.json") == {"name": "é"}


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\u00a0").replace("-", "−"),
        CLEAN.lower(),
        CLEAN.upper(),
        CLEAN.replace("O ", "8 ").replace("H ", "1 ").replace("Cl", "17"),
        CLEAN.replace("O ", "O1 ").replace("Cl", "Cl_a"),
        CLEAN.replace("hypochlorous acid", ""),
        CLEAN.replace("hypochlorous acid\n", ""),
        CLEAN.replace("hypochlorous acid", "H 1 2 3"),
        CLEAN.partition("acid\n")[2],
        "\n" + CLEAN + "\n  \n\n",
        CLEAN.rstrip(),
        CLEAN.replace("0\n", "0 -0.3 a\n").replace("5\n", "5 0.1 b\n"),
        CLEAN.replace(" ", ","),
        CLEAN.replace(" ", ", "),
        CLEAN.replace(".", ","),
        CLEAN.replace("0.75", "7.5D-01"),
    ],
)
def test_forms_of_one_molecule(text):
    assert read(text) == read(CLEAN)


def test_what_the_file_states():
    assert read(CLEAN)["geometry"][-3] == pytest.approx(1.5 / 0.52917721)
    assert read(CLEAN.replace("3\n", "3 au\n"))["geometry"][-3] == 1.5
    assert read(CLEAN.replace("Cl", "@Cl"))["real"] == [True, True, False]
    for comment in (
        "-1 2",
        "charge=-1 multiplicity=2",
        "Charge: -1, mult = 2",
        "-1 2 ClHO",
        'total_charge="-1" multiplicity 2',
    ):
        fields = read(CLEAN.replace("hypochlorous acid", comment))
        assert (fields["molecular_charge"], fields["molecular_multiplicity"]) == (-1, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (CLEAN.replace("3\n", "4\n"), "line 1: 4 atoms"),
        (CLEAN.replace("3\n", "2\n"), "line 1: 2 atoms"),
        (CLEAN * 2, "line 6: a second geometry"),
        (CLEAN.replace("Cl", "Qq"), "line 5"),
        (CLEAN.replace("1.5", "nan"), "line 5"),
        (CLEAN.replace("0.75 -0.5", "0.75"), "line 4"),
        (CLEAN.replace(".", ",").replace(" ", ","), "line 3"),
        (CLEAN.replace("O ", "O 8.0 ").replace("H ", "H 1.0 ").replace("Cl ", "Cl 17.0 "), "nuclear charge"),
        (CLEAN.replace("acid", "in bohr"), "--units"),
        (CLEAN.replace("hypochlorous acid", "1 3 butadiene"), "--charge"),
    ],
)
def test_ambiguous_or_broken_files_name_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text("0123456789 \n\t,.;-+eEHx@()²", max_size=4))
def test_damage_never_crashes_the_reader(position, length, insertion):
    try:
        fields = parse_xyz(CLEAN[:position] + insertion + CLEAN[position + length :], "mol.xyz")
    except InputError:
        return
    assert np.shape(fields["geometry"]) == (3 * len(fields["symbols"]),)


def test_json_faults_and_the_size_limit(tmp_path, monkeypatch):
    for text, words in [('{\n"a": 1,}', "line 2"), ('{"a": 1, "a": 2}', "twice"), ("[1]", "one JSON object")]:
        (tmp_path / "in.json").write_text(text)
        with pytest.raises(InputError, match=words):
            files.read_json("in.json")
    monkeypatch.setattr(files, "MAX_INPUT_BYTES", 2)
    with pytest.raises(InputError, match="limit"):
        files.read_text("in.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    files.write_atomically("out.txt", "old")
    monkeypatch.setattr(files.os, "fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        files.write_atomically("out.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]
