"""A user's `walk` for one cell, given by its source and its values by name. `walks` does the work."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from memwalk_kernels import walks
from memwalk_kernels.model_file import RuleError
from memwalk_kernels.reading import files_named
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import ModelFile
from memwalk_kernels.tally import Tally

__all__ = ["RuleError", "positions", "run", "trial"]

_NOT_ITS_OWN = {"t_max", "q", "gamma", "tau", "mu", "d", "x0"}


def _walk(source: str, values: Mapping[str, Any], key: tuple[int, int], schedule: Schedule) -> walks.Walk:
    q, gamma, tau = ([values[name]] for name in ("q", "gamma", "tau"))
    own = {name: [value] for name, value in values.items() if name not in _NOT_ITS_OWN}
    model = ModelFile(source, files=files_named(source))
    return walks.Walk(
        q, gamma, tau, values["mu"], values["x0"], key, schedule, 8, model=model, parameters=own
    )


def run(
    source: str, values: Mapping[str, Any], key: tuple[int, int], schedule: Schedule, walkers: range
) -> dict[str, Tally]:
    return walks.run(_walk(source, values, key, schedule), walkers)


def positions(
    source: str, values: Mapping[str, Any], key: tuple[int, int], walkers: range, times: Sequence[int]
) -> NDArray[np.int64]:
    return walks.positions(_walk(source, values, key, Schedule(values["t_max"])), walkers, times)


def trial(source: str, values: Mapping[str, Any]) -> None:
    walks.trial(_walk(source, values, (0, 0), Schedule(values["t_max"])))
