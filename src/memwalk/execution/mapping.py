"""How a step spreads its work, without knowing where that work runs."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Map(Protocol):
    """Like the built-in `map`, which is one: the results come in the order of the items.

    The function and the items may be sent to other processes, so both must pickle.
    """

    def __call__(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterator[Result]: ...
