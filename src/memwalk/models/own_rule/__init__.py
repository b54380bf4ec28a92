"""A rule of the user's own, from the file that the key `model` names."""

from __future__ import annotations

import keyword
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field

import memwalk
from memwalk.errors import ConfigError
from memwalk.models.base import Design, Figure, Model, Parameter, Setting
from memwalk.models.engine import Engine
from memwalk.models.own_rule.file import ARGUMENTS, ModelFile, read_model_file
from memwalk.parsing.fields import FILE_NAME, allowed, number_or_axis, optional
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal
from memwalk_kernels.source import code_digest
from memwalk_kernels.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

_REAL = Number(-1e300, 1e300)
_Values = float | tuple[float, ...]


def _varying(sweep: Sweep) -> list[str]:
    return [name for name in sweep.parameters if len(sweep.axes[name]) > 1]


def _design(gallery: Gallery) -> Design:
    panels = []
    for name in _varying(gallery.sweep)[: gallery.MOST_PANELS]:
        line = gallery.cut({name: gallery.MOST_VALUES, "q": gallery.MOST_CURVES})
        panels.append(partial(memwalk.figures.p0_vs_parameter, line, name=name))
    caption = "P₀, the share of time on the trap over the second half of the run, against the rule's own parameters."
    return Design(caption, panels)


def _check_name(name: str, taken: Collection[str]) -> None:
    """A parameter becomes an argument and a coordinate, which is a folder on disks that may ignore case."""
    if not name.isidentifier() or keyword.iskeyword(name):
        raise Refusal("is not a name that a Python argument can have", "parameters", name)
    for other in taken:
        if name.casefold() == other.casefold():
            case = "" if name == other else " (some disks ignore letter case)"
            cause = f"the name {other} is taken in the config or the dataset{case}; choose another"
            raise Refusal(cause, "parameters", name)


class OwnRule(Model):
    model: Annotated[
        ModelFile | None,
        BeforeValidator(read_model_file),
        allowed("`FILE.py`", {"type": "string"}),
        FILE_NAME,
    ] = optional("Python file with a step rule of your own, which a run executes", None)
    parameters: Annotated[
        dict[str, Annotated[_Values, *number_or_axis(_REAL)]],
        AfterValidator(lambda parameters: dict(sorted(parameters.items()))),
        Field(json_schema_extra={"$comment": "`NAME: AXIS`"}),
    ] = optional("Further arguments of that rule, by name; a list adds a dimension", {})

    names_its_axes = True
    template = {
        "model: null": "a Python file with a step rule of your own, which a run executes",
        "parameters: {}": "that rule's own axes, such as {L: [10, 20]}",
    }
    kernel_feature = "custom"
    figures = (Figure("p0_vs_parameter", _design, only_if=lambda sweep: bool(_varying(sweep)), leads=True),)

    @property
    def file(self) -> ModelFile:
        if self.model is None:
            raise Refusal("are the arguments of a rule of your own; add model: FILE.py", "parameters")
        return self.model

    def axes(self) -> Mapping[str, Parameter]:
        return {name: Parameter(name, "parameter of the rule", _REAL) for name in self.parameters}

    def axis_values(self) -> Mapping[str, _Values]:
        return self.parameters

    def why_not_with(self, key: str) -> str | None:
        return None if key in ARGUMENTS else "that file has the whole rule of the walk"

    def check(self, sweep: Sweep) -> None:
        taken = sweep.names_taken()
        for name in self.parameters:
            _check_name(name, [*taken, *self.parameters.keys() - {name}])
        varied = [name for name, values in sweep.axes.items() if len(values) > 1]
        self.file.check(
            self.parameters, [name for name in ARGUMENTS if name in (*varied, *sweep.keys_in_use)]
        )

    def echo(self, sweep: Sweep) -> list[str]:
        return [f"model: the function walk in {self.file.file}"]

    def identity(self) -> dict[str, Setting]:
        return {"model": code_digest(self.file.source)}

    def engine(self) -> type[Engine]:
        return WholePathEngine

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        return {"source": self.file.source, "parameters": dict(cells[0].others)}

    def user_code(self) -> str:
        return self.file.file

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        attributes: dict[str, object] = {"model": self.file.file}
        if self.parameters:
            attributes["parameters"] = " ".join(self.parameters)
        return attributes

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self | None:
        if "model" not in data.attrs:
            return None
        parameters = dict.fromkeys(data.attrs.get("parameters", "").split(), ())
        return cls.model_construct(model=ModelFile(data.attrs["model"], ""), parameters=parameters)

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> bool:
        return False

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return False

    def description(self, so_far: str) -> str:
        return f"The walk follows the rule in {self.file.file}."


class WholePathEngine(Engine):
    """The user's function `walk`, which makes one whole path at a time."""

    def coordinate_bytes(self) -> int:
        return 8

    def most_lanes(self, coordinate_bytes: int, memory: int) -> int:
        return 1

    def step_nanoseconds(self, coordinate_bytes: int) -> float:
        return 15  # a guess, which estimates mend once some cells are stored

    def _call(self) -> tuple[str, dict[str, float | tuple[int, ...]], tuple[int, int]]:
        """The code, the values that it may take, and the key of its streams."""
        (cell,), arguments = self.cells, self.kernel_arguments()
        values = {name: cell.value(name) for name in ("q", "gamma", "mu", "d", "tau")} | arguments[
            "parameters"
        ]
        values |= {"t_max": self.recipe.t_max, "x0": arguments["x0"]}
        return arguments["source"], values, self.recipe.stream_key(cell)

    def try_out(self) -> None:
        from memwalk_kernels import custom
        from memwalk_kernels.model_file import RuleError

        source, values, _ = self._call()
        try:
            custom.trial(source, values)
        except RuleError as error:
            raise ConfigError(f"model: {error}") from None

    def run(self, coordinate_bytes: int, walkers: range) -> dict[str, Tally]:
        from memwalk_kernels import custom

        return custom.run(*self._call(), self.recipe.schedule, walkers)

    def positions(self, coordinate_bytes: int, walkers: range, times: Sequence[int]) -> NDArray[np.int64]:
        from memwalk_kernels import custom

        return custom.positions(*self._call(), walkers, times)
