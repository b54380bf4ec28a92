"""`memwalk init --example` writes every shipped sweep, with its files."""

import pytest

from memwalk.config import load_sweep
from memwalk.config.examples import write_example
from memwalk.errors import ConfigError
from running import ROOT, memwalk

SHIPPED = sorted((ROOT / "config").rglob("*.yaml"))


@pytest.mark.parametrize("shipped", SHIPPED, ids=lambda path: path.stem)
def test_an_example_is_whole_wherever_it_is_written(shipped, tmp_path):
    config, *_ = write_example(shipped.stem, tmp_path / "far" / "mine.yaml")
    assert load_sweep(config) == load_sweep(shipped)


def test_every_shipped_file_belongs_to_an_example(tmp_path):
    written = {path for shipped in SHIPPED for path in write_example(shipped.stem, tmp_path / shipped.name)}
    others = [path for folder in ("models", "data") for path in (ROOT / "config" / folder).glob("*.*")]
    assert {tmp_path / path.relative_to(ROOT / "config") for path in others} <= written


def test_the_command_lists_and_writes_them_and_overwrites_nothing(tmp_path):
    listed = memwalk("init", "--example", cwd=tmp_path)
    assert all(f"  {shipped.stem} " in listed for shipped in SHIPPED)
    assert "Run it with: memwalk run step.yaml" in memwalk("init", "--example", "step", cwd=tmp_path)
    (tmp_path / "models/step.py").write_text("mine")
    assert "exists already" in memwalk("init", "other.yaml", "--example", "step", cwd=tmp_path, ok=False)
    assert (tmp_path / "models/step.py").read_text() == "mine"
    assert not (tmp_path / "other.yaml").exists()
    with pytest.raises(ConfigError, match="Did you mean network"):
        write_example("netwrok", None)
