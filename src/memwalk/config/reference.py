"""Write the table of keys and the JSON schema: `python -m memwalk.config.reference config`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from memwalk.config.model import Sweep

_HEAD = """\
<!-- Generated from memwalk.config.Sweep by: python -m memwalk.config.reference config -->
# Keys of a sweep file

An axis (each key under `grid`, `tau` and `record.map_times`) is a number, a list or a range.
[The manual](../docs/config.md) has the ranges, the accepted spellings and the limits.
`schema.json` describes the same keys to an editor.

| key | meaning | allowed | default |
|---|---|---|---|
"""


def generate() -> dict[str, str]:
    """The text of each file, by its name."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Sweep.model_json_schema()}
    return {
        "README.md": _HEAD + "".join(_rows(schema, schema["$defs"])),
        "schema.json": json.dumps(schema, indent=2, ensure_ascii=False) + "\n",
    }


def _rows(section: dict[str, Any], sections: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, key in section["properties"].items():
        if "$ref" in key:
            yield from _rows(sections[key["$ref"].rpartition("/")[2]], sections, f"{prefix}{name}.")
        else:
            allowed = key.get("$comment") or " or ".join(f"`{option}`" for option in key.get("enum", ()))
            default = f"`{key['default']}`".replace("`None`", "none") if "default" in key else "required"
            yield f"| `{prefix}{name}` | {key['description']} | {allowed} | {default} |\n"


if __name__ == "__main__":
    for file, text in generate().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8")
