"""The wording of a refusal, and the key that it is about."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from memwalk.errors import ConfigError

Key = tuple[str | int, ...]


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


def repeated(spelling: str, where: str) -> str:
    """The cause to give for a key that was typed before, in this spelling and place."""
    line = re.search(r":(\d+)$", where)
    return f"repeated key; it is already set as {brief(spelling)}{f' on line {line[1]}' if line else ''}"


def refuse(where: str, key: Key, cause: str) -> ConfigError:
    name = ".".join(brief(part) for part in key if isinstance(part, str))
    return ConfigError(": ".join(part for part in (where, name, cause) if part))
