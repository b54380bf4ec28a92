"""The generated files and the manual say what the reader does."""

import re
from pathlib import Path

import pytest

from memwalk.config import echo
from memwalk.config.reference import generate

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/config.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["docs/keys.md", "config/schema.json"])
def test_generated_file_is_current(name):
    stored = (ROOT / name).read_text(encoding="utf-8")
    assert stored == generate()[name], "run: python -m memwalk.config.reference ."


def test_echo_in_the_manual(load):
    typed, said = (re.search(rf"```{kind}\n(.*?)\n```", MANUAL, re.DOTALL)[1] for kind in ("yaml", "text"))
    assert echo(load(typed)) == said


def test_ranges_in_the_manual(load, text):
    rows = re.findall(r"^\| `(\{start.*\})` \| (.*) \|$", MANUAL, re.MULTILINE)
    assert rows
    for typed, values in rows:
        key = "q" if "." in values else "seed"
        assert getattr(load(text(**{key: typed})).grid, key) == tuple(map(float, values.split(",")))
