"""The ways in: a file, Python data, and overrides from the command line."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from memwalk.config.sweep import GRID_AXES, Sweep
from memwalk.models import CELL_AXES, DEFAULTS, MODELS
from memwalk.parsing.axis import RANGE_KEYS
from memwalk.parsing.fields import FILE_NAME
from memwalk.parsing.python_data import parse_python
from memwalk.parsing.refusal import Key, brief, refuse
from memwalk.parsing.settings import M, Settings
from memwalk.parsing.spelling import Spelling, fold
from memwalk.parsing.text import read_text
from memwalk.parsing.yaml_tree import parse_yaml

# An axis may be typed under grid or at the top level, wherever it belongs.
_AT_THE_TOP = (*DEFAULTS, *(axis for kind in MODELS for axis in kind.recipe_axes), "n_seeds")
_MOVES: dict[Key, Key] = {("grid", axis): (axis,) for axis in _AT_THE_TOP}
_MOVES |= {(axis,): ("grid", axis) for axis in GRID_AXES}
_SWEEP_SPELLING = Spelling(
    synonyms={name: axis.symbol for name, axis in CELL_AXES.items()} | {"seed": "seeds"},
    guesses={
        "t_max": "T N steps n_steps num_steps time max_time t_final t_end duration",
        "walkers": "N n_walkers num_walkers samples realizations trajectories particles",
        "n_seeds": "num_seeds repeats replicas",
        **{key: words for kind in MODELS for key, words in kind.guesses.items()},
    },
)
# The batch systems' and dask-jobqueue's own words.
_SITE_SPELLING = Spelling(
    synonyms={
        "queue": "partition",
        "account": "project",
        "walltime": "time time_limit h_rt",
        "memory": "mem",
        "worker_memory": "mem_per_cpu",
        "cores": "cpus cpus_per_task ncpus ppn",
        "directives": "job_extra_directives",
        "prologue": "job_script_prologue",
    },
    guesses={
        "max_jobs": "nodes jobs n_jobs",
        "cores": "processes threads ntasks",
        "directives": "qos constraint gres exclusive reservation",
        "prologue": "module modules",
    },
)
# The keys whose own keys are axes that the user names.
_OWN_AXES = {key for kind in MODELS if kind.names_its_axes for key in kind.model_fields}
_FILE_KEYS = {key for key, field in Sweep.model_fields.items() if FILE_NAME in field.metadata}
_SEED: Key = ("grid", "seed")
_N_SEEDS: Key = ("n_seeds",)
_ASSIGNMENT = re.compile(r"^ *[\w.-]+ *=", re.MULTILINE)
_YAML_KEY = re.compile(r"""^[^#=\n]*(:\s|["']:)""", re.MULTILINE)


class ConfigWarning(UserWarning):
    """A setting that is valid, but unlikely to be what was meant. The message starts with its place."""


def load_sweep(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Sweep:
    """Read and check a sweep file. Raises `memwalk.errors.ConfigError`, with the line at fault.

    Parameters
    ----------
    path
        A YAML or JSON file.
    overrides
        Settings that replace the file's, as `--set` takes them.

    Returns
    -------
    Sweep
        Its keys as attributes, and `n_cells`. `memwalk.run` takes it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from memwalk.config import load_sweep
    >>> _ = Path("s.yaml").write_text("{q: 0.1, gamma: 0.7, mu: 2, d: 1, seed: 0, t_max: 1e3, walkers: 10}")
    >>> load_sweep("s.yaml", ["q=[0.1, 0.2]"]).grid.q
    (0.1, 0.2)
    """
    settings = Settings(Sweep, str(path), _SWEEP_SPELLING, _MOVES)
    settings.update(*_parse_file(path))
    for key, setting in settings.given.items():
        if key[0] in _FILE_KEYS and isinstance(setting.value, str):
            beside = Path(path).parent / os.path.expanduser(setting.value)
            settings.given[key] = setting._replace(value=beside)
    return _sweep(settings, overrides)


def sweep_from_mapping(data: Mapping[str, object], origin: str, overrides: Sequence[str] = ()) -> Sweep:
    """Check a sweep in Python data, by the rules for a file.

    Parameters
    ----------
    data
        The keys of a sweep file. An axis may be a numpy array.
    origin
        What to call the data in a message.
    overrides
        Settings that replace the data's, as `--set` takes them.

    Returns
    -------
    Sweep
        Its keys as attributes, and `n_cells`. `memwalk.run` takes it.

    Examples
    --------
    >>> from memwalk.config import sweep_from_mapping
    >>> grid = {"q": [0.05, {"start": 0.1, "stop": 0.2, "num": 3}], "gamma": 0.7, "mu": 2, "d": 1, "seed": 0}
    >>> sweep_from_mapping({"grid": grid, "t_max": 1e3, "walkers": 10}, "my sweep").grid.q
    (0.05, 0.1, 0.15, 0.2)
    """
    settings = Settings(Sweep, origin, _SWEEP_SPELLING, _MOVES)
    settings.update(parse_python(data, origin, untouched=_FILE_KEYS), origin)
    return _sweep(settings, overrides)


def load_model(model: type[M], source: str | os.PathLike[str] | Mapping[str, object]) -> M:
    """A site file, or its content as Python data, with the same messages as a sweep."""
    title = model.model_config.get("title") or model.__name__.lower()
    origin = title if isinstance(source, Mapping) else str(source)
    settings = Settings(model, origin, _SITE_SPELLING)
    data, where = (
        (parse_python(source, origin), origin) if isinstance(source, Mapping) else _parse_file(source)
    )
    settings.update(data, where)
    settings.adapt_scalars()
    return settings.validate()


def _sweep(settings: Settings[Sweep], overrides: Sequence[str]) -> Sweep:
    for override in overrides:
        keys = settings.update(*_parse_override(override))
        dropped: set[Key] = {
            key for key in keys if len(key) == 2 and key[0] in _OWN_AXES and settings.given[key].value is None
        }
        if keys & {_SEED, _N_SEEDS}:
            dropped |= {_SEED, _N_SEEDS} - keys
        for key in dropped:
            settings.given.pop(key, None)
    sweep, seed = settings.validate(), settings.given.get(_SEED)
    if seed and fold(seed.spelling) == "seeds" and not isinstance(seed.value, list | range | dict):
        (n,) = sweep.grid.seed
        advice = f"for {max(n, 2)} seeds write n_seeds: {max(n, 2)}, and for this one, seed: {n}"
        warnings.warn(
            f"{seed.where}: seeds: {n} is one seed, number {n}; {advice}", ConfigWarning, stacklevel=3
        )
    return sweep


def _parse_file(path: str | os.PathLike[str]) -> tuple[object, str]:
    text = read_text(path)
    if _ASSIGNMENT.search(text) and not _YAML_KEY.search(text):
        advice = "write key: value for key = value, and section: with its keys indented for [section]"
        raise refuse(str(path), (), f"this looks like TOML or INI, but a config is YAML; {advice}")
    data, where = parse_yaml(text, lambda line: f"{path}:{line}")
    if data is None:
        raise refuse(str(path), (), "the file is empty: it has no settings")
    return data, where


def _parse_override(override: str) -> tuple[object, str]:
    where = f"--set {brief(override)}"
    dotted, equals, text = override.partition("=")
    names = dotted.strip().split(".")
    if not equals or not all(names):
        raise refuse(where, (), "expected KEY=VALUE, such as t_max=1e4 or q=[0.1,0.2]")
    if len(names) > 1 and names[-1] in RANGE_KEYS and names[-2] not in _OWN_AXES:
        raise refuse(where, (), f"set the whole range, as in {names[-2]}='{{start: A, stop: B, num: N}}'")
    data, _ = parse_yaml(text.strip(), lambda line: where)
    for name in reversed(names):
        data = {name: data}
    return data, where
