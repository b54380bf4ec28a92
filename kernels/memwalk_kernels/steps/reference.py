"""The walks of the step engine in plain Python. The engine equals them on the same variates."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from memwalk_kernels.description import Walk
from memwalk_kernels.steps.spaces import Box, Graph, Ring, Site, Space


class Variates(NamedTuple):
    """All that one member draws in one step. The floats are uniform on [0, 1)."""

    trap: float
    reset: float
    third: float  # the w of a user's step
    past: int  # a slot that is filled
    jump: Site  # by the law of the unbounded lattice
    neighbour: float
    shares: float
    partner: float
    refills: Sequence[float]  # one for each listed trap, the origin first


Rule: TypeAlias = Callable[[int, Site, Site, Variates], Site]
"""The next site of one member, from the time, its site, the site that it remembers, and what it drew."""


def on_ring(ring: Ring, site: Iterable[int]) -> Site:
    return tuple((x + ring.length // 2) % ring.length - ring.length // 2 for x in site)


def free_step(space: Space, here: Site, drawn: Variates) -> Site:
    if isinstance(space, Graph):
        node = space.nodes.tolist().index(here[0])
        options = space.nodes[space.neighbours[space.starts[node] : space.starts[node + 1]]].tolist()
        return (options[int(drawn.neighbour * len(options))],)
    there = tuple(x + step for x, step in zip(here, drawn.jump, strict=True))
    if isinstance(space, Ring):
        return on_ring(space, there)
    if isinstance(space, Box):
        ways = [(*here[:k], here[k] + way, *here[k + 1 :]) for k in range(len(here)) for way in (-1, 1)]
        inside = [site for site in ways if max(map(abs, site)) <= space.radius]
        if len(here) == 1:
            return there if there in inside else inside[0]
        return inside[int(drawn.neighbour * len(inside))]
    return tuple((x + 2**62) % 2**63 - 2**62 for x in there)


def hold(walk: Walk, cell: int, site: Site) -> float:
    """The γ of any site."""
    listed = {(0,) * len(site): walk.gamma[cell]} | dict(walk.traps)
    if site in listed or walk.landscape is None:
        return listed.get(site, 0.0)
    return float(walk.landscape.holds([site])[0])


def trap_rule(walk: Walk, cell: int) -> Rule:
    """The paper's rule, for one member."""
    listed, empty = [(0,) * len(walk.x0), *(site for site, _ in walk.traps)], set[Site]()

    def rule(t: int, here: Site, past: Site, drawn: Variates) -> Site:
        empty.difference_update(
            site for site, u in zip(listed, drawn.refills, strict=True) if u < walk.tau[cell]
        )
        if here not in empty and drawn.trap < hold(walk, cell, here):
            return here
        there = past if drawn.reset < walk.q[cell] else free_step(walk.space, here, drawn)
        if there != here and here in listed:
            empty.add(here)
        return there

    return rule


def states(
    rules: Sequence[Rule],
    starts: Sequence[Site],
    steps: Iterable[Sequence[Variates]],
    slots: int | None = None,
    rho: float = 0.0,
    partners: Sequence[Sequence[int]] = ((),),
) -> Iterator[tuple[list[Site], list[list[Site]]]]:
    """The sites and the histories of a group's members, at the start and after each step. Both change in place."""
    sites, histories = list(starts), [[start] for start in starts]
    yield sites, histories
    for t, variates in enumerate(steps):
        for member, drawn in enumerate(variates):
            history, linked = histories[member], partners[member]
            source = (
                histories[linked[int(drawn.partner * len(linked))]]
                if linked and drawn.shares < rho
                else history
            )
            sites[member] = rules[member](t, sites[member], source[drawn.past], drawn)
            if len(history) == slots:
                history[drawn.past] = sites[member]
            else:
                history.append(sites[member])
        yield sites, histories
