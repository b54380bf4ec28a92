"""The spellings of a key."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from memwalk.config.tree import Refusal
from memwalk.model.parameters import SYMBOLS

_SYNONYMS = {symbol.casefold(): name.replace("_", "") for name, symbol in SYMBOLS.items()} | {"seeds": "seed"}


def fold(key: str) -> str:
    """The form in which spellings of one key are equal: `T-max` and `t_max`, `µ` and `mu`."""
    folded = re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", key).casefold())
    return _SYNONYMS.get(folded, folded)


def respell(typed: Mapping[Any, Any], known: Collection[str]) -> dict[str, Any]:
    """A small mapping, such as a range, with its keys in their plain spellings."""
    given: dict[str, Any] = {}
    for key, value in typed.items():
        name = fold(str(key))
        if name not in known:
            raise Refusal(unknown(str(key), known), key)
        if name in given:
            raise Refusal(f"repeats the key {name}", key)
        given[name] = value
    return given


def unknown(key: str, known: Collection[str], elsewhere: Collection[str] = ()) -> str:
    """The cause to give for an unknown key. `elsewhere` has the dotted keys of the other sections."""
    if re.search("[:=]", key):
        return "unknown key; write key: value, with a colon and a space"
    names = {fold(name.rpartition(".")[2]): name for name in (*elsewhere, *known)}
    folded = fold(key)
    if folded in names:
        section, _, name = names[folded].rpartition(".")
        return f"unknown key here; {name} belongs {f'under {section}' if section else 'at the top level'}"
    nearest = get_close_matches(folded, names, n=1) or [name for name in names if folded.startswith(name)]
    if nearest:
        return f"unknown key; did you mean {names[nearest[0]]}?"
    return f"unknown key; the keys here are {', '.join(known)}"
