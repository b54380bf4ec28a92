"""The spellings of a key, and guesses at an unknown one."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from memwalk.config.refusal import Refusal
from memwalk.models.parameters import SYMBOLS

# Accepted wherever their key is. Those of a site file are the batch systems' and dask-jobqueue's own words.
_SYNONYMS = SYMBOLS | {
    "seed": "seeds",
    "queue": "partition",
    "account": "project",
    "walltime": "time time_limit h_rt",
    "memory": "mem",
    "worker_memory": "mem_per_cpu",
    "cores": "cpus cpus_per_task ncpus ppn",
    "directives": "job_extra_directives",
    "prologue": "job_script_prologue",
}
# Only suggested, since each could mean something else.
_GUESSES = {
    "t_max": "T N steps n_steps num_steps time max_time t_final t_end duration",
    "walkers": "N n_walkers num_walkers samples realizations trajectories particles",
    "history": "N",
    "n_seeds": "num_seeds repeats replicas",
    "q": "reset reset_probability",
    "mu": "alpha levy levy_index",
    "d": "dim dims dimension dimensions",
    "x0": "start starts",
    "forget_power": "forget forgetting",
    "forget_time": "forget forgetting delta",
    "start": "from min",
    "stop": "to max end",
    "num": "N points count",
    "at": "x site position",
    "max_jobs": "nodes jobs n_jobs",
    "cores": "processes threads ntasks",
    "directives": "qos constraint gres exclusive reservation",
    "prologue": "module modules",
}
_REMARKS = ("description", "comment", "comments", "note", "notes", "title", "author", "date", "name")


def fold(key: str) -> str:
    """The form in which spellings of one key are equal: `T-max` and `t_max`, `µ` and `μ`."""
    return re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", key).casefold())


def _listed(typed: str, known: Collection[str], words: Mapping[str, str]) -> list[str]:
    """The known keys, which may be dotted, that have `typed` among their words."""
    return [key for key in known if fold(typed) in map(fold, words.get(_last(key), "").split())]


def _last(key: str) -> str:
    return key.rpartition(".")[2]


def find(typed: str, known: Collection[str]) -> str | None:
    """The known key that `typed` is a spelling of."""
    same = [key for key in known if fold(_last(key)) == fold(typed)]
    return next(iter(same or _listed(typed, known, _SYNONYMS)), None)


def respell(typed: Mapping[Any, Any], known: Collection[str]) -> dict[str, Any]:
    """A small mapping, such as a range, with its keys in their plain spellings."""
    given: dict[str, Any] = {}
    for key, value in typed.items():
        name = find(str(key), known)
        if name is None:
            raise Refusal(unknown(str(key), known), key)
        if name in given:
            raise Refusal(f"repeats the key {name}", key)
        given[name] = value
    return given


def unknown(typed: str, known: Collection[str], elsewhere: Collection[str] = ()) -> str:
    """The cause to give for an unknown key. `elsewhere` has the dotted keys of the other sections."""
    if re.search("[:=]", typed):
        return "unknown key; write key: value, with a colon and a space"
    if misplaced := find(typed, elsewhere):
        section, _, name = misplaced.rpartition(".")
        return f"unknown key here; {name} belongs {f'under {section}' if section else 'at the top level'}"
    if fold(typed) in _REMARKS:
        return "unknown key; write a remark as a comment, after #"
    names = {fold(_last(key)): key for key in (*elsewhere, *known)}
    stem = re.sub("(values?|vals|list|range|grid|s)$", "", fold(typed))
    close = [stem] if stem in names else get_close_matches(fold(typed), names, n=1, cutoff=0.75)
    if guesses := _listed(typed, names.values(), _GUESSES) or [names[name] for name in close]:
        return f"unknown key; did you mean {' or '.join(guesses)}?"
    return f"unknown key; the keys here are {', '.join(known)}"
