import pytest

from memwalk.config import load_sweep
from memwalk.errors import ConfigError

GRID = {"q": "[0.1, 0.2]", "gamma": "0.8", "mu": "2", "d": "[2, 3]", "seed": "[0, 1]"}


@pytest.fixture
def text():
    """A valid file with some values replaced or added: q is on line 2, t_max on 7, additions from 9."""

    def text(**values):
        values = GRID | {"t_max": "100000", "walkers": "250"} | values
        return "grid:\n" + "".join(f"{'  ' * (key in GRID)}{key}: {value}\n" for key, value in values.items())

    return text


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content, *overrides):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_sweep("s.yaml", overrides)

    return load


@pytest.fixture
def refusal(load):
    def refusal(content, *overrides):
        with pytest.raises(ConfigError) as caught:
            load(content, *overrides)
        message = str(caught.value)
        assert "\n" not in message
        assert len(message) < 220
        return message

    return refusal
