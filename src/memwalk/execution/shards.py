"""One share of a sweep, for runs that never talk to each other.

Shards start at different times and on different nodes. So the cut depends on the sweep and their number alone, and
not on what is stored or on a node's memory.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from memwalk.cells import Cell, Recipe
from memwalk.execution.plan import Batch, form_batches, form_tasks

Share = Mapping[tuple[Recipe, Cell], tuple[range, ...]]  # the walkers of each cell that a shard has any of
_AMPLE_MEMORY = 10**15
_GRAINS = 32  # the last tasks are this small a part of a share, which bounds the imbalance


def share_of(everything: Mapping[Recipe, Iterable[Cell]], index: int, shards: int) -> Share:
    """Each task goes to the shard with the least work so far. Shares interleave, so any part of a grid is spread."""
    batches = [b for recipe, cells in everything.items() for b in form_batches(recipe, cells, _AMPLE_MEMORY)]
    grain = sum(batch.seconds for batch in batches) / shards / _GRAINS
    loads = [(0.0, number) for number in range(1, shards + 1)]
    share: dict[tuple[Recipe, Cell], tuple[range, ...]] = defaultdict(tuple)
    for task in form_tasks(batches, shards, shortest=grain):
        load, number = loads[0]
        heapq.heapreplace(loads, (load + task.seconds, number))
        if number == index:
            for cell in task.cells:
                share[task.recipe, cell] += (task.walkers,)
    return dict(share)


def within(batches: Iterable[Batch], share: Share) -> list[Batch]:
    """What is left to do of these batches for one shard."""
    mine = []
    for batch in batches:
        groups = defaultdict(list)
        for cell in batch.cells:
            groups[share.get((batch.recipe, cell), ())].append(cell)
        for own, cells in groups.items():
            both = (range(max(a.start, b.start), min(a.stop, b.stop)) for a in batch.gaps for b in own)
            if gaps := tuple(filter(None, both)):
                mine.append(replace(batch, cells=tuple(cells), gaps=gaps))
    return mine
