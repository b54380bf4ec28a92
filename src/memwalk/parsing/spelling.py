"""The spellings of a key, and guesses at an unknown one."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from memwalk.parsing.refusal import Refusal

_MOST_LISTED = 14
_REMARKS = ("description", "comment", "comments", "note", "notes", "title", "author", "date", "name")


def fold(key: str) -> str:
    """The form in which spellings of one key are equal: `T-max` and `t_max`, `µ` and `μ`."""
    return re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", key).casefold())


def some_keys(keys: Collection[str]) -> str:
    """As many as fit into a message of one line."""
    if len(keys) <= _MOST_LISTED:
        return ", ".join(keys)
    return f"{', '.join(list(keys)[:_MOST_LISTED])} and {len(keys) - _MOST_LISTED} more"


def _last(key: str) -> str:
    return key.rpartition(".")[2]


def _listed(typed: str, known: Collection[str], words: Mapping[str, str]) -> list[str]:
    """The known keys, which may be dotted, that have `typed` among their words."""
    return [key for key in known if fold(typed) in map(fold, words.get(_last(key), "").split())]


@dataclass(frozen=True)
class Spelling:
    """Other words for some keys, each key with its words in one string."""

    synonyms: Mapping[str, str] = field(default_factory=dict)  # accepted wherever their key is
    guesses: Mapping[str, str] = field(
        default_factory=dict
    )  # only suggested, since they could mean something else

    def find(self, typed: str, known: Collection[str]) -> str | None:
        """The known key that `typed` is a spelling of."""
        same = [key for key in known if fold(_last(key)) == fold(typed)]
        return next(iter(same or _listed(typed, known, self.synonyms)), None)

    def respell(self, typed: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
        """A small mapping, such as a range, with its keys in their plain spellings."""
        given: dict[str, object] = {}
        for key, value in typed.items():
            name = self.find(str(key), known)
            if name is None:
                raise Refusal(self.unknown(str(key), known), key)
            if name in given:
                raise Refusal(f"repeats the key {name}", key)
            given[name] = value
        return given

    def unknown(self, typed: str, known: Collection[str], elsewhere: Collection[str] = ()) -> str:
        """The cause to give for an unknown key. `elsewhere` has the dotted keys of the other sections."""
        if re.search("[:=]", typed):
            return "unknown key; write key: value, with a colon and a space"
        if misplaced := self.find(typed, elsewhere):
            section, _, name = misplaced.rpartition(".")
            place = f"under {section}" if section else "at the top level"
            return f"unknown key here; {name} belongs {place}"
        if fold(typed) in _REMARKS:
            return "unknown key; write a remark as a comment, after #"
        names = {fold(_last(key)): key for key in (*elsewhere, *known)}
        stem = re.sub("(values?|vals|list|range|grid|s)$", "", fold(typed))
        close = [stem] if stem in names else get_close_matches(fold(typed), names, n=1, cutoff=0.75)
        if guesses := _listed(typed, names.values(), self.guesses) or [names[name] for name in close]:
            return f"unknown key; did you mean {' or '.join(guesses)}?"
        return f"unknown key; the keys here are {some_keys(known)}"
