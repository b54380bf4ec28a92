"""Settings as they were typed, with the place of each, and the wording of a refusal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from memwalk.errors import ConfigError

Key = tuple[str | int, ...]


@dataclass
class Node:
    """A value and its place, such as `sweep.yaml:3`. A mapping keeps repeated keys, to report them."""

    where: str
    value: Any = None
    pairs: list[tuple[str, "Node"]] | None = None


@dataclass
class Items:
    """A list, with the clues to whether a comma in it separates items or is part of a number."""

    nodes: list[Node] = field(default_factory=list)
    glued: list[int] = field(default_factory=list)  # i, where items i - 1 and i are typed like 0,5
    spaced: bool = False  # some other comma has a space after it


class Refusal(ValueError):
    """Raised in a validator. `below` leads from the validator's own key to the value at fault."""

    def __init__(self, cause: str, *below: str | int) -> None:
        super().__init__(cause)
        self.below = below


@contextmanager
def below(*key: str | int) -> Iterator[None]:
    """Trace the refusals of a block to this part of the value."""
    try:
        yield
    except Refusal as error:
        raise Refusal(str(error), *key, *error.below) from None


def brief(value: object) -> str:
    """A value as it fits into a message of one line."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    if isinstance(value, list | tuple | dict):
        # One level only: Python data can hold itself, or a million copies of one list.
        parts = ("..." if isinstance(x, list | tuple | dict) else brief(x) for x in islice(value, 20))
        value = ("{%s}" if isinstance(value, dict) else "[%s]") % ", ".join(parts)
    text = " ".join(str(value).split()) or "''"
    return text if len(text) <= 40 else text[:37] + "..."


def refuse(where: str, key: Key, cause: str) -> ConfigError:
    name = ".".join(brief(part) for part in key if isinstance(part, str))
    return ConfigError(": ".join(part for part in (where, name, cause) if part))
