"""The registry of parameters. The config's keys, a cell's identity, a part's header, the dataset's dimensions
and the labels of figures all follow from these two classes."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_type_hints


@dataclass(frozen=True)
class Parameter:
    symbol: str
    meaning: str
    low: float
    high: float
    whole: bool = False
    default: float | None = None  # an axis with one is an optional key, and a dimension only if it is a list
    in_lanes: bool = False  # whether cells that differ in it can advance together, on one random stream


class Cell(NamedTuple):
    """The axes, in the order of the dimensions, except that a dataset has the seed last."""

    q: Annotated[float, Parameter("q", "reset probability", 0, 1, in_lanes=True)]
    gamma: Annotated[float, Parameter("γ", "probability of staying on a full trap", 0, 1, in_lanes=True)]
    mu: Annotated[float, Parameter("μ", "Lévy index; 2 is nearest neighbours", 0.05, 2)]
    d: Annotated[int, Parameter("d", "lattice dimension", 1, 8, whole=True)]
    tau: Annotated[
        float,
        Parameter("τ", "probability a step that an empty trap refills", 0, 1, default=1.0, in_lanes=True),
    ]
    seed: Annotated[int, Parameter("seed", "seed of the random streams", 0, 2**63 - 1, whole=True)]
    forget_power: Annotated[
        float, Parameter("b", "a reset weighs a past time by (lag + 1)^−b", 0, 20, default=0.0)
    ] = 0.0
    forget_time: Annotated[
        float, Parameter("Δ", "a reset weighs a past time by exp(−lag/Δ)", 0.1, 1e12, default=math.inf)
    ] = math.inf
    own: tuple[tuple[str, float], ...] = ()  # the parameters of a user's rule, sorted by name

    @property
    def forgets(self) -> bool:
        return self.forget_power > 0 or self.forget_time < math.inf


@dataclass(frozen=True, kw_only=True)
class Lengths:
    """The numbers that all cells of a sweep share."""

    t_max: Annotated[
        int, Parameter("t_max", "the last time; past 4e9 it needs history", 1, 10**300, whole=True)
    ]
    walkers: Annotated[int, Parameter("walkers", "walkers per cell, so per seed", 1, 10**9, whole=True)]
    history: Annotated[
        int | None, Parameter("N", "positions that a walker keeps, if not all", 64, 2**31, whole=True)
    ] = None


LONGEST_EXACT = 4 * 10**9  # a past time is drawn from 32 bits


def _registered(kind: Any) -> dict[str, Parameter]:
    hints = get_type_hints(kind, include_extras=True).items()
    return {name: hint.__metadata__[0] for name, hint in hints if hasattr(hint, "__metadata__")}


AXES, SHARED = _registered(Cell), _registered(Lengths)
DEFAULTS = {name: axis.default for name, axis in AXES.items() if axis.default is not None}
# Every sweep and every part has these. A later axis is there only where it is used.
FIRST_AXES = ("q", "gamma", "mu", "d", "tau", "seed")
POINT_AXES = tuple(name for name in AXES if name != "seed")  # a point is a cell with its seeds pooled
SYMBOLS = {name: AXES[name].symbol for name in POINT_AXES}
