"""The number of distinct sites that a walker has visited."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from memwalk.models.base import Design, Figure, Model, Setting
from memwalk.moments import Variable, plain
from memwalk.parsing.fields import allowed, optional
from memwalk.parsing.refusal import Refusal
from memwalk_kernels import clock
from memwalk_kernels.schedule import Schedule

if TYPE_CHECKING:
    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery


def _design(gallery: Gallery) -> Design:
    from memwalk.models.distinct.figures import design

    return design(gallery)


class DistinctSites(Model):
    distinct: Annotated[bool, allowed("`true` or `false`", {"type": "boolean"})] = optional(
        "Count the sites that each walker has visited", False
    )

    section = "record"
    template = {"distinct: false": "count the sites that each walker has visited"}
    kernel_feature = "paths"
    figures = (Figure("distinct", _design),)

    def check(self, sweep: Sweep) -> None:
        if clock.overwrites(sweep.t_max, sweep.history):
            cause = "cannot go with history; it needs the whole path, which a bounded history does not keep"
            raise Refusal(cause, *self.place_of("distinct"))

    def echo(self, sweep: Sweep) -> list[str]:
        return ["distinct: the sites visited are counted"]

    def identity(self) -> dict[str, Setting]:
        return {"distinct": True}

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        return {"distinct": True}

    def needs_whole_paths(self) -> bool:
        return True

    def tally_entries(self, schedule: Schedule) -> int:
        return len(schedule.times)

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        return [
            *so_far,
            Variable("distinct", ("t",), "distinct sites visited up to and including t", plain("distinct")),
        ]
