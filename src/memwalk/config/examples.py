"""The sweeps that come with memwalk, for `memwalk init --example`."""

import re
from difflib import get_close_matches
from pathlib import Path

from memwalk.errors import ConfigError
from memwalk.system.files import write_whole, writing_to
from memwalk.system.shipped import DEFAULT_CONFIG, paper_configs

_FILE_NAME = re.compile(r"\b(?:models|data)/[\w.]+\w")


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in (*sorted(DEFAULT_CONFIG.parent.glob("*.yaml")), *paper_configs())}


def list_examples() -> str:
    """Each name with the first sentence of its file."""
    examples = _examples()
    lines = ["Write one of these with: memwalk init --example NAME"]
    for name, path in examples.items():
        first_line = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        lines.append(f"  {name:<{max(map(len, examples))}}  {first_line.partition('. ')[0].rstrip('.')}")
    return "\n".join(lines)


def write_example(name: str, config: Path | None) -> list[Path]:
    """Write an example as `config`, or under its own name, and its other files beside it. Returns all, itself first."""
    examples = _examples()
    shipped = examples.get(name.removesuffix(".yaml"))
    if shipped is None:
        close = get_close_matches(name, examples, n=1)
        guess = f" Did you mean {close[0]}?" if close else ""
        raise ConfigError(f"there is no example {name}.{guess} `memwalk init --example` lists them.")
    config = config or Path(shipped.name)
    contents = {config: shipped.read_bytes()}
    for file in _FILE_NAME.findall(shipped.read_text(encoding="utf-8")):
        contents[config.parent / file] = (shipped.parent / file).read_bytes()
    for path, content in contents.items():
        if path.exists() and (path == config or path.read_bytes() != content):
            raise ConfigError(f"{path} exists already; write the example in another folder")
    for path, content in contents.items():
        with writing_to(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    return list(contents)
