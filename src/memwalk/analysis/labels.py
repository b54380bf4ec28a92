"""How the parameters of a dataset are named, for people and for `.sel`."""

from typing import TYPE_CHECKING

from memwalk.cells import Site, padded
from memwalk.models.parameters import SYMBOLS

if TYPE_CHECKING:
    import xarray as xr


def site_label(site: Site, least: int = 1) -> str:
    """As 5 on the first axis, and as (5, 3) off it; with zeros up to the `least` number of coordinates."""
    site = padded(site, least)
    return str(site if len(site) > 1 else site[0])


def site_of(label: object) -> tuple[int, ...]:
    return tuple(map(int, str(label).strip("()").split(",")))


def symbols_of(data: "xr.Dataset") -> dict[str, str]:
    """The parameters that these data have, but the seed, each with its symbol and in the order of the dimensions."""
    own = {name: name for name in data.attrs.get("parameters", "").split()}
    return {name: symbol for name, symbol in (SYMBOLS | own | {"x0": "x0"}).items() if name in data.coords}


def place_of(point: "xr.Dataset") -> str:
    """The parameters of one point, as in q = 0.1, γ = 0.7."""
    values = {symbol: point[name].item() for name, symbol in symbols_of(point).items()}
    return ", ".join(f"{symbol} = {x if isinstance(x, str) else f'{x:.12g}'}" for symbol, x in values.items())
