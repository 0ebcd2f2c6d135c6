"""Files as users save them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qcengine.exceptions import InputError

from qcpdft.cli.readers import text as files
from qcpdft.cli.readers.xyz import parse_xyz
from qcpdft.runtime.files import write_atomically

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
        CLEAN.replace(".", ",").replace(" ", ";"),
        "".join('"' + '","'.join(line.split()) + '"\n' for line in CLEAN.replace(".", ",").splitlines()),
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
    write_atomically("out.txt", "old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_atomically("out.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]


def commented(comment, **options):
    return parse_xyz(CLEAN.replace("hypochlorous acid", comment), "mol.xyz", **options)


@pytest.mark.parametrize(
    ("comment", "charge", "multiplicity"),
    [
        ("CSD_code = ABC | q = -1 | S = 0 | MND = 4", -1, 1),
        ("uhf=2", None, 3),
        ("chrg=1 S=3/2", 1, 4),
        ("charge 2- spin=0", -2, 1),
        ("spin=0.5, net_charge=+1", 1, 2),
        ("2S+1=3", None, 3),
        ("triplet, 2S = 2, spin=2", None, 3),
        ('{"charge": 1, "spin_multiplicity": 2}', 1, 2),
        ("energy: -76.01 gnorm: 0.0001 xtb: 6.4.1", None, None),
        ("S1 minimum, <S**2>=0.75, q=0.35, s=2, S=45.1, steps=3, freq=2", None, None),
    ],
)
def test_comments_whose_meaning_is_certain(comment, charge, multiplicity):
    fields = commented(comment)
    assert (fields.get("molecular_charge"), fields.get("molecular_multiplicity")) == (charge, multiplicity)


@pytest.mark.parametrize(
    ("comment", "option", "settled"),
    [
        ("charge=0 spin=3", "--multiplicity", {"multiplicity_given": True}),
        ("mult=1 uhf=2", "--multiplicity", {"multiplicity_given": True}),
        ("the lowest triplet", "--multiplicity", {"multiplicity_given": True}),
        ("radical cation", "--charge", {"charge_given": True}),
        ("E=-535.1 units=au", "--units", {"units": "angstrom"}),
        ("coordinates in a.u.", "--units", {"units": "angstrom"}),
    ],
)
def test_an_option_settles_a_doubtful_comment(comment, option, settled):
    with pytest.raises(InputError, match=option):
        commented(comment)
    assert commented(comment, **settled)["geometry"] == read(CLEAN)["geometry"]


def test_units_in_the_comment():
    assert [commented(comment)["geometry"][-3] for comment in ("units=au", 'E=-1.5 Units="Bohr"')] == [1.5, 1.5]
    for comment in ("E = -535.1 a.u.", "units=angstrom, converted from bohr", "gradient units=hartree/bohr"):
        assert commented(comment) == read(CLEAN)


def with_column(values, comment="hypochlorous acid"):
    rows = [row.replace(" ", f" {value} ", 1) for row, value in zip(CLEAN.splitlines()[2:], values)]
    return "\n".join(["3", comment, *rows])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((-1, 0, 0), "flags"),
        ((0, 0, 0), "flags"),
        ((-1, "", ""), "flags"),
        ((-1.0, 0.0, 0.0), "flags"),
        ((1, 2, 3), "counts"),
        ((15.999, 1.008, 35.45), "the mass"),
    ],
)
def test_a_column_before_the_coordinates_is_never_x(values, words):
    with pytest.raises(InputError, match=words):
        read(with_column(values))


def test_extended_xyz():
    header = "Properties=species:S:1:masses:R:1:pos:R:3"
    assert read(with_column((15.999, 1.008, 35.45), header)) == read(CLEAN)
    assert read(with_column((15.999, 2.014, 36.966), header))["mass_numbers"] == [-1, 2, 37]
    assert read(with_column("TFT", 'pbc="F F F" Properties="species:S:1:move_mask:L:1:pos:R:3"')) == read(CLEAN)
    assert read("1\nProperties=pos:R:3:Z:I:1\n0.0 0.0 1.0 8") == read("O 0 0 1")
    for wrong in (header + ":forces:R:3", "Properties=species:S:1:masses:R:1", header.replace("R:1", "R")):
        with pytest.raises(InputError, match="Properties"):
            read(with_column((16, 1, 35), wrong))
