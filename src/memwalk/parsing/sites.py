"""Sites of the lattice, as people type them and as a dataset labels them."""

from pydantic import ValidationInfo

from memwalk.parsing.axis import read_list
from memwalk.parsing.fields import list_of
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal, brief

Site = tuple[int, ...]  # without trailing zeros, so that the origin is () in every dimension

MOST_DIMENSIONS = 8
COORDINATE = Number(-(10**9), 10**9, whole=True)
SITE_SCHEMA = list_of(COORDINATE.schema)


def least_dimension(info: ValidationInfo) -> int:
    """The smallest d of the sweep that is being read, which no site may exceed."""
    grid = info.data.get("grid")
    return int(grid.d[0]) if grid and grid.d else MOST_DIMENSIONS


def read_site(value: object, d: int, advice: str = "") -> Site:
    site = [int(x) for x in read_list(value, COORDINATE)]
    if len(site) > d:
        raise Refusal(f"{brief(site)} has {len(site)} coordinates, but the smallest d is {d}{advice}")
    while site and site[-1] == 0:
        site.pop()
    return tuple(site)


def padded(site: Site, d: int) -> tuple[int, ...]:
    return site + (0,) * (d - len(site))


def spelled(site: Site, dimensions: tuple[int, ...]) -> str:
    """As (5, 0) for a sweep in the plane, and as (5, 0, …) for one that has higher dimensions too."""
    coordinates = [str(x) for x in padded(site, dimensions[0])]
    if len(dimensions) > 1:
        coordinates.append("…")
    return f"({', '.join(coordinates)})"


def site_label(site: Site, least: int = 1) -> str:
    """As 5 on the first axis, and as (5, 3) off it; with zeros up to the `least` number of coordinates."""
    site = padded(site, least)
    return str(site if len(site) > 1 else site[0])


def site_of(label: object) -> tuple[int, ...]:
    return tuple(map(int, str(label).strip("()").split(",")))
