"""From Python data to a tree."""

from collections.abc import Mapping
from typing import Any

from memwalk.config.arrays import builtin
from memwalk.config.tree import Key, Node, Refusal, refuse


def parse_python(data: Any, where: str, key: Key = ()) -> Node:
    if isinstance(data, Mapping):
        if len(key) > 2:  # a range under grid is the deepest mapping in a sweep
            raise refuse(where, key, "expected a number, not a mapping")
        return Node(where, pairs=[(str(k), parse_python(v, where, (*key, str(k)))) for k, v in data.items()])
    try:
        return Node(where, builtin(data))
    except Refusal as error:
        raise refuse(where, key, str(error)) from None
