"""Write the JSON Schemas and the reference page from the models: python schemas/generate.py"""

import json
from pathlib import Path

from qcpdft.schema.keywords import Keywords
from qcpdft.schema.stored.extras import Extras
from qcpdft.schema.stored.saved_orbitals import SavedOrbitals

ROOT = Path(__file__).resolve().parent.parent
MODELS = {"keywords": Keywords, "extras": Extras, "orbitals": SavedOrbitals}

PAGE = """# Keywords and result fields

<!-- Written by schemas/generate.py from the models. Edit those. -->

## Keywords

Names and string values may be in any letter case; `schemas/keywords.json` describes the lower-case form. An unknown
keyword is an `input_error`.

| keyword | default | meaning |
|---|---|---|
{keywords}

## `extras["qcpdft"]`

Plain JSON in atomic units, described by `schemas/extras.json`. Fields that do not apply are absent.

| field | meaning |
|---|---|
{extras}
"""


def schema(model):
    """Return the JSON Schema of a model as text."""
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | model.model_json_schema(), indent=1)


def page():
    """Return the text of docs/keywords.md."""

    def default(field):
        return "none" if field.default is None else f"`{json.dumps(field.default)}`"

    def meaning(field):
        return " ".join(field.description.split())

    return PAGE.format(
        keywords="\n".join(f"| `{name}` | {default(f)} | {meaning(f)} |" for name, f in Keywords.model_fields.items()),
        extras="\n".join(f"| `{name}` | {meaning(f)} |" for name, f in Extras.model_fields.items()),
    )


def files():
    """Return the text of every generated file, by its path."""
    schemas = {ROOT / "schemas" / f"{name}.json": schema(model) + "\n" for name, model in MODELS.items()}
    return schemas | {ROOT / "docs" / "keywords.md": page()}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
