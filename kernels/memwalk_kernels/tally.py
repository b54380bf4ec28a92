"""Sums over walkers, in exact integers, so that they do not depend on how the walkers were grouped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Tally:
    """Σv and Σv² of a whole number v ≥ 0 that each walker reports, as `sums[power − 1, entry, lane]`."""

    sums: NDArray[np.uint64] | NDArray[np.object_]  # uint64 while `bound` fits in that, then Python integers
    bound: int

    def __add__(self, other: "Tally") -> "Tally":
        bound = self.bound + other.bound
        if bound < 2**64:
            return Tally(self.sums + other.sums, bound)
        return Tally(self.sums.astype(object) + other.sums.astype(object), bound)

    def by_cell(self) -> NDArray[np.float64]:
        """The sums rounded, once, to doubles: [cell, power − 1, entry]."""
        return np.ascontiguousarray(self.sums.transpose(2, 0, 1).astype(np.float64))


def merge(first: dict[str, Tally] | None, second: dict[str, Tally]) -> dict[str, Tally]:
    """The tallies of two sets of walkers together."""
    return second if first is None else {name: first[name] + second[name] for name in first}


def cell_by_cell(parts: Sequence[dict[str, Tally]]) -> dict[str, Tally]:
    """The tallies of several sets of cells, with the lanes of one after those of another."""
    joined = {}
    for name in parts[0]:
        bound = max(part[name].bound for part in parts)
        sums = [part[name].sums.astype(np.uint64 if bound < 2**64 else object) for part in parts]
        joined[name] = Tally(np.concatenate(sums, axis=-1), bound)
    return joined
