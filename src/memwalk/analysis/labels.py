"""How the parameters of a dataset are named for people."""

import xarray as xr

from memwalk.models import models_in


def symbols_of(data: xr.Dataset) -> dict[str, str]:
    """The parameters that these data have, each with its symbol. The seed is none, nor is an axis without effect."""
    models = models_in(data)
    ignored = {name for model in models for name in model.ignored_axes()}
    axes = (item for model in models for item in model.axes().items() if item[0] not in ignored)
    return {name: axis.symbol for name, axis in axes if name in data.coords}


def place_of(point: xr.Dataset) -> str:
    """The parameters of one point, as in q = 0.1, γ = 0.7."""
    values = {symbol: point[name].item() for name, symbol in symbols_of(point).items()}
    return ", ".join(f"{symbol} = {x if isinstance(x, str) else f'{x:.12g}'}" for symbol, x in values.items())


def p0_in_time(data: xr.Dataset) -> str:
    """The name of the variable that shows P0(t) best."""
    return "p0_window" if any(model.has_few_walkers for model in models_in(data)) else "p0_t"
