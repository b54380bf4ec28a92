"""The ways in: a file, Python data, and overrides from the command line."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from memwalk.config.axis import RANGE_KEYS
from memwalk.config.keys import fold
from memwalk.config.model import Sweep
from memwalk.config.python_tree import parse_python
from memwalk.config.settings import M, Settings
from memwalk.config.text import read_text
from memwalk.config.tree import Key, Node, brief, refuse
from memwalk.config.yaml_tree import parse_yaml
from memwalk.model.parameters import AXES, DEFAULTS

_MOVES: dict[Key, Key] = {("grid", axis): (axis,) for axis in (*DEFAULTS, "n_seeds", "x0")}
_MOVES |= {(axis,): ("grid", axis) for axis in AXES if axis not in DEFAULTS}


class ConfigWarning(UserWarning):
    """A setting that is valid, but unlikely to be what was meant. The message starts with its place."""


def load_sweep(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Sweep:
    """The sweep in a YAML or JSON file, after overrides such as `q=[0.1,0.2]` or `tolerance.sigmas=4`."""
    return _sweep(_parse_file(path), str(path), overrides, Path(path).parent)


def sweep_from_mapping(data: Mapping[str, Any], origin: str, overrides: Sequence[str] = ()) -> Sweep:
    """The sweep in Python data, by the rules for a file. `origin` names the data in messages."""
    return _sweep(parse_python(data, origin), origin, overrides, Path())


def load_model(model: type[M], source: str | os.PathLike[str] | Mapping[str, Any]) -> M:
    """Any other model from a file or from Python data, with the same spellings and messages as a sweep."""
    origin = model.__name__.lower() if isinstance(source, Mapping) else str(source)
    settings = Settings(model, origin)
    settings.update(parse_python(source, origin) if isinstance(source, Mapping) else _parse_file(source))
    settings.adapt_scalars()
    return settings.validate()


def _sweep(root: Node, origin: str, overrides: Sequence[str], folder: Path) -> Sweep:
    settings = Settings(Sweep, origin, _MOVES)
    settings.update(root)
    if isinstance(file := settings.data.get("model"), str) and file.lower().endswith(".py"):
        settings.data["model"] = folder / os.path.expanduser(file)
    for override in overrides:
        given = settings.update(_parse_override(override))
        if ("grid", "seed") in given and ("n_seeds",) not in given:
            settings.data.pop("n_seeds", None)
        if ("n_seeds",) in given and ("grid", "seed") not in given:
            settings.data.get("grid", {}).pop("seed", None)
    sweep = settings.validate()
    key = "grid", "seed"
    lone = not isinstance(settings.data["grid"].get("seed", []), list | range | Mapping)
    if lone and fold(settings.spellings[key]) == "seeds":
        (seed,) = sweep.grid.seed
        advice = f"for {max(seed, 2)} seeds write n_seeds: {max(seed, 2)}, and for this one, seed: {seed}"
        message = f"{settings.places[key]}: seeds: {seed} is one seed, number {seed}; {advice}"
        warnings.warn(message, ConfigWarning, stacklevel=3)
    return sweep


def _parse_file(path: str | os.PathLike[str]) -> Node:
    text = read_text(path)
    if re.search(r"(?m)^ *[\w.-]+ *=", text) and not re.search(r"""(?m)^[^#=\n]*(:\s|["']:)""", text):
        advice = "write key: value for key = value, and section: with its keys indented for [section]"
        raise refuse(str(path), (), f"this looks like TOML or INI, but a config is YAML; {advice}")
    root = parse_yaml(text, lambda line: f"{path}:{line}")
    if root.pairs is None and root.value is None:
        raise refuse(str(path), (), "the file is empty: it has no settings")
    return root


def _parse_override(override: str) -> Node:
    where = f"--set {brief(override)}"
    dotted, equals, text = override.partition("=")
    names = dotted.strip().split(".")
    if not equals or not all(names):
        raise refuse(where, (), "expected KEY=VALUE, such as t_max=1e4 or q=[0.1,0.2]")
    if len(names) > 1 and names[-1] in RANGE_KEYS and names[-2] != "parameters":
        raise refuse(where, (), f"set the whole range, as in {names[-2]}='{{start: A, stop: B, num: N}}'")
    node = parse_yaml(text.strip(), lambda line: where)
    for name in reversed(names):
        node = Node(where, pairs=[(name, node)])
    return node
