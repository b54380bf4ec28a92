"""The models, one to a module or folder. `base.py` says what a model is, and docs/architecture.md how to add one."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from memwalk.models.base import Model

if TYPE_CHECKING:
    import xarray as xr

# Each builds on those before it. Their axes are the dimensions of a dataset, in this order.
_REGISTERED = (
    "memwalk.models.lattice:Lattice",
    "memwalk.models.depletion:Depletion",
    "memwalk.models.forgetting:Forgetting",
    "memwalk.models.traps:Traps",
    "memwalk.models.spaces:Ring",
    "memwalk.models.spaces:Box",
    "memwalk.models.spaces:Graph",
    "memwalk.models.landscape:RandomLandscape",
    "memwalk.models.groups:Groups",
    "memwalk.models.own_rule:OwnRule",
    "memwalk.models.distinct:DistinctSites",
    "memwalk.models.start:Start",
    "memwalk.models.history:BoundedHistory",
)
MODELS: tuple[type[Model], ...] = tuple(map(resolve_name, _REGISTERED))

CELL_AXES = {name: axis for kind in MODELS for name, axis in kind.cell_axes.items()}
DEFAULTS = {name: axis.default for name, axis in CELL_AXES.items() if axis.default is not None}


def models_in(data: xr.Dataset) -> list[Model]:
    """The models that made a dataset."""
    found = (kind.from_dataset(data) for kind in MODELS)
    return [model for model in found if model is not None]
