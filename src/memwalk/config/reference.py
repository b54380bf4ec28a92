"""Write the table of keys and the JSON schema: `python -m memwalk.config.reference .`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from pydantic.json_schema import JsonSchemaValue

from memwalk.config.sweep import Sweep

_HEAD = """\
<!-- Generated from memwalk.config.Sweep by: python -m memwalk.config.reference . -->
# Keys of a sweep file

An axis is a number, a range, or a list of both. The axes are the keys under `grid`, those for which a list adds a
dimension, and `record.map_times`.
[The manual](config.md) has the ranges, the accepted spellings and the limits.
`config/schema.json` describes the same keys to an editor.

| key | meaning | allowed | default |
|---|---|---|---|
"""


def generate() -> dict[str, str]:
    """The text of each file, by its name."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Sweep.model_json_schema()}
    table = "".join(_rows(schema, schema["$defs"]))
    grid = schema["$defs"]["Grid"]
    grid["required"].remove("seed")  # n_seeds can stand in for it, there or at the top level
    grid["properties"]["n_seeds"] = schema["properties"]["n_seeds"]
    return {
        "docs/keys.md": _HEAD + table,
        "config/schema.json": json.dumps(schema, indent=2, ensure_ascii=False) + "\n",
    }


def _rows(section: JsonSchemaValue, sections: JsonSchemaValue, prefix: str = "") -> Iterator[str]:
    for name, key in section["properties"].items():
        if "$ref" in key:
            yield from _rows(sections[key["$ref"].rpartition("/")[2]], sections, f"{prefix}{name}.")
        else:
            allowed = key.get("$comment") or "`{}` or `{}`".format(*key["enum"])
            default = f"`{json.dumps(key['default'])}`".replace('"', "") if "default" in key else "required"
            yield f"| `{prefix}{name}` | {key['description']} | {allowed} | {default} |\n"


if __name__ == "__main__":
    for file, text in generate().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
