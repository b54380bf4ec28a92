"""Where a walker can be, and where a free step takes it. Needs no numba.

On the lanes a position is a site's coordinates, except on a graph, where it is the index of the node.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from memwalk_kernels.steps import hashing
from memwalk_kernels.steps.program import Bounds, Position, Value, dtype_for, either, where, wrap

if TYPE_CHECKING:
    from memwalk_kernels.steps.loop import Loop

Site: TypeAlias = tuple[int, ...]
Sites: TypeAlias = NDArray[np.int64]

LONGEST_SIDE = 2**40


class Space:
    """What all spaces share. A subclass has `bounds` and `move`, and overrides what else differs."""

    finite: ClassVar[bool] = True
    has_distances: ClassVar[bool] = True
    has_long_jumps: ClassVar[bool] = False

    def bounds(self, size: int = 8) -> Bounds:
        """Those of each coordinate on the lanes, where it has so many bytes."""
        raise NotImplementedError

    def sites(self, d: int = 1) -> Sites:
        """All sites of a finite space, [site, axis], in the order of their positions."""
        low, high = self.bounds()
        return self.sites_at(np.indices((high + 1 - low,) * d).reshape(d, -1).T + low)

    def size(self, d: int) -> int:
        """The number of sites."""
        low, high = self.bounds()
        return int((high + 1 - low) ** d)

    def position_of(self, site: Site) -> Site:
        """A site as the lanes hold it. Raises ValueError if there is no such site."""
        low, high = self.bounds()
        if not all(low <= x <= high for x in site):
            raise ValueError(f"{list(site)} is no site, since a coordinate runs from {low} to {high}")
        return site

    def sites_at(self, positions: Sites) -> Sites:
        """The inverse of `position_of`, for arrays."""
        return positions

    def site_at(self, x: Position) -> Position:
        """The same on the lanes."""
        return x

    def shortest(self, differences: Sites) -> Sites:
        """The shortest ways that these differences between coordinates stand for."""
        return differences

    def move(self, loop: Loop, x: Position) -> Position:
        """Where a free step from x ends."""
        raise NotImplementedError

    # For a step of the user's own

    def jump(self, loop: Loop, x: Position) -> Position:
        """What to add to x for a free step."""
        return loop.jump()

    def enter(self, loop: Loop, result: Position) -> tuple[Position, Value]:
        """The position that a step's result stands for, and the lanes for which `entered` must find it."""
        bounds = loop.coordinate_bounds
        return tuple(y.within(*bounds) for y in result), either(y.outside(*bounds) for y in result)

    def entered(self, result: Site, x: Site, jump: Site) -> Site:
        """`enter` in plain Python. Raises ValueError if the result of a step from x stands for no site."""
        return self.position_of(result)


@dataclass(frozen=True)
class Lattice(Space):
    """Z^d. Only Lévy jumps reach ±2^62, and there they wrap round, as the jumps themselves do."""

    finite = False
    has_long_jumps = True

    def bounds(self, size: int = 8) -> Bounds:
        """Half of what the type holds, so that the sum of two coordinates fits in it too."""
        reach = 2 ** (8 * size - 2)
        return -reach, reach - 1

    def wrapped(self, coordinate: Value) -> Value:
        return coordinate.apply("shl", 1) >> 1

    def move(self, loop: Loop, x: Position) -> Position:
        moved = tuple(a + b for a, b in zip(x, loop.jump(), strict=True))
        return moved if loop.walk.nearest_neighbours else tuple(map(self.wrapped, moved))

    def entered(self, result: Site, x: Site, jump: Site) -> Site:
        low, high = self.bounds()
        # A few times the jump allows for a drift or a factor, but not for a rule that blows up by itself.
        if any(
            not low <= y <= high and abs(y - a) > 4 * abs(b) for y, a, b in zip(result, x, jump, strict=True)
        ):
            raise ValueError("a coordinate overflows, since it must lie within ±2^62")
        return tuple((y - low) % (high + 1 - low) + low for y in result)


UNBOUNDED = Lattice()


@dataclass(frozen=True)
class Ring(Space):
    """Each axis has so many sites, from −⌊length/2⌋ on, and a jump wraps round."""

    length: int
    has_long_jumps = True

    def __post_init__(self) -> None:
        if not 2 <= self.length <= LONGEST_SIDE:
            raise ValueError(f"a ring has 2 to {LONGEST_SIDE} sites, not {self.length}")

    def bounds(self, size: int = 8) -> Bounds:
        return -(self.length // 2), (self.length - 1) // 2

    def shortest(self, differences: Sites) -> Sites:
        return (differences + self.length // 2) % self.length - self.length // 2

    def _wrapped(self, coordinate: Value) -> Value:
        return wrap(coordinate, coordinate.program.value(self.length), self.bounds()[0])

    def move(self, loop: Loop, x: Position) -> Position:
        jump = loop.jump()
        if not loop.walk.nearest_neighbours:  # once for all lanes, which can then stay narrow
            jump = tuple(map(self._wrapped, jump))
        return tuple(self._wrapped(a + b) for a, b in zip(x, jump, strict=True))

    def enter(self, loop: Loop, result: Position) -> tuple[Position, Value]:
        return tuple(map(self._wrapped, result)), loop.program.value(False)

    def entered(self, result: Site, x: Site, jump: Site) -> Site:
        return tuple((y + self.length // 2) % self.length - self.length // 2 for y in result)


@dataclass(frozen=True)
class Box(Space):
    """Each axis runs from −radius to radius, and a free step goes to a uniformly chosen neighbour inside."""

    radius: int

    def __post_init__(self) -> None:
        if not 1 <= self.radius <= LONGEST_SIDE:
            raise ValueError(f"a box has a radius of 1 to {LONGEST_SIDE}, not {self.radius}")

    def bounds(self, size: int = 8) -> Bounds:
        return -self.radius, self.radius

    def jump(self, loop: Loop, x: Position) -> Position:
        if len(x) == 1:  # at a wall there is only one way
            (step,) = loop.jump()
            return (where(x[0].equals(step * self.radius), step * -1, step),)
        ways = [flag for a in x for flag in (a > -self.radius, a < self.radius)]
        before = [loop.program.value(0)]  # how many of the earlier ways are open
        for is_open in ways:
            before.append(before[-1] + is_open)
        chosen = hashing.below(loop.word(hashing.NEIGHBOUR), before[-1])
        taken = [is_open & chosen.equals(count) for is_open, count in zip(ways, before, strict=False)]
        return tuple(up - down for down, up in zip(taken[::2], taken[1::2], strict=True))

    def move(self, loop: Loop, x: Position) -> Position:
        return tuple((a + b).within(*self.bounds()) for a, b in zip(x, self.jump(loop, x), strict=True))


@dataclass(frozen=True, eq=False)
class Graph(Space):
    """The neighbours of the node with index i have the indices `neighbours[starts[i] : starts[i + 1]]`."""

    nodes: Sites  # sorted
    starts: Sites
    neighbours: Sites
    has_distances = False

    @classmethod
    def from_edges(cls, edges: ArrayLike) -> Graph:
        """From pairs of nodes. An edge has no direction, and a repeated one counts once."""
        nodes, ends = np.unique(np.asarray(edges, np.int64).ravel(), return_inverse=True)
        if not 1 <= len(nodes) < hashing.MOST_CHOICES:
            raise ValueError(f"a graph has 1 to {hashing.MOST_CHOICES - 1} nodes, not {len(nodes)}")
        one, other = ends.reshape(-1, 2).T
        arcs = np.unique(np.concatenate([one * len(nodes) + other, other * len(nodes) + one]))
        return cls(nodes, np.searchsorted(arcs // len(nodes), np.arange(len(nodes) + 1)), arcs % len(nodes))

    def bounds(self, size: int = 8) -> Bounds:
        return 0, len(self.nodes) - 1

    def position_of(self, site: Site) -> Site:
        index = int(np.searchsorted(self.nodes, site[0]))
        if len(site) != 1 or index == len(self.nodes) or self.nodes[index] != site[0]:
            raise ValueError(f"{list(site)} is no node of the graph")
        return (index,)

    def sites_at(self, positions: Sites) -> Sites:
        return self.nodes[positions]

    def site_at(self, x: Position) -> Position:
        if (self.nodes[0], self.nodes[-1]) == self.bounds():
            return x
        return (x[0].program.take(self.nodes, x[0]),)

    @cached_property
    def _lists(self) -> tuple[Sites, Sites]:
        """For each node, the start of its list of neighbours, and the length."""
        return self.starts, np.diff(self.starts)

    @cached_property
    def _narrow_neighbours(self) -> NDArray[np.generic]:
        return self.neighbours.astype(dtype_for(*self.bounds()))

    def move(self, loop: Loop, x: Position) -> Position:
        program, word = loop.program, loop.word(hashing.NEIGHBOUR)

        def neighbour(node: Value) -> Value:
            start, degree = (program.take(table, node, (0, hashing.MOST_CHOICES**2)) for table in self._lists)
            chosen = start + hashing.below(word, degree.within(1, len(self.nodes)))
            return program.take(self._narrow_neighbours, chosen, self.bounds())

        return (program.lane_by_lane(neighbour, x[0]),)
