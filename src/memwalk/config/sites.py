"""Sites of the lattice: where the walkers start, and where the traps are."""

from collections.abc import Mapping
from typing import Any

from memwalk.cells import Site
from memwalk.config.axis import read_list
from memwalk.config.keys import respell
from memwalk.config.limits import MAX_TRAPS
from memwalk.config.number import Number
from memwalk.config.python_data import builtin
from memwalk.config.refusal import Refusal, below, brief

COORDINATE = Number(-(10**9), 10**9, whole=True)
_SEVERAL = "for several starts, give each its brackets, as in [[0], [5], [10]]"


def read_site(value: Any, d: int, advice: str = "") -> Site:
    site = read_list(value, COORDINATE)
    if len(site) > d:
        raise Refusal(f"{brief(site)} has {len(site)} coordinates, but the smallest d is {d}{advice}")
    while site and site[-1] == 0:
        site.pop()
    return tuple(site)


def read_starts(value: Any, d: int) -> Site | tuple[Site, ...]:
    """One site from a flat list. From a list of lists, distinct sites along their line or else outwards."""
    items = [builtin(item) for item in value] if isinstance(value, list) else []
    if any(isinstance(item, Mapping) for item in (value, *items)):
        raise Refusal(f"takes no range; {_SEVERAL}")
    if not any(isinstance(item, list | range) for item in items):
        return read_site(value, d, f"; {_SEVERAL}")
    starts = set()
    for i, item in enumerate(items):
        with below(i):
            if not isinstance(item, list | range):
                raise Refusal(f"{brief(item)} is not a site; {_SEVERAL}")
            starts.add(read_site(item, d))
    if all(len(site) <= 1 for site in starts):
        return tuple(sorted(starts, key=sum))
    return tuple(sorted(starts, key=lambda site: (sum(x * x for x in site), site)))


def read_traps(value: Any, d: int) -> list[dict[str, Any]]:
    """In the order typed, where a lone trap is a list of one."""
    items = value if isinstance(value, list) else [] if value is None else [value]
    if len(items) >= MAX_TRAPS:
        raise Refusal(f"{len(items)} traps and the origin's are more than the limit of {MAX_TRAPS}")
    traps: list[dict[str, Any]] = []
    for i, item in enumerate(items):
        with below(i):
            trap = respell(item, ("at", "gamma")) if isinstance(item, Mapping) else {}
            if len(trap) < 2:
                raise Refusal("a trap needs a site and a gamma, as in {at: [5], gamma: 0.8}")
        with below(i, "at"):
            at = read_site(trap["at"], d)
            if not at:
                raise Refusal("the origin always has a trap, whose gamma is grid.gamma; list only the others")
            if any(at == earlier["at"] for earlier in traps):
                raise Refusal(f"there is already a trap at {brief(at)}")
        traps.append(trap | {"at": at})
    return traps
