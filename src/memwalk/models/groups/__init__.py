"""Groups whose members share their memory (arXiv:1901.07465). A group is what `walkers` counts.

A group reports the mean over its members. So every variable is that of the mean member, and its error is across groups.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np

from memwalk.models.base import Design, Figure, Model, Parameter
from memwalk.models.engine import Engine, StepEngine
from memwalk.models.lattice import PROBABILITY
from memwalk.moments import Estimate, Floats, Moments, Variable, unrecorded
from memwalk.parsing.fields import number_or_axis, optional
from memwalk.parsing.number import Number
from memwalk.parsing.refusal import Refusal
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import OBSERVE

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

_MEMBERS = Number(1, 10_000, whole=True)
_Probabilities = Annotated[float | tuple[float, ...] | None, *number_or_axis(PROBABILITY, nullable=True)]
_ONLY_FOR_ONE = ("p0_t", "p0_late", "msd")  # sharing changes how fast a group learns, and not where it ends


def _neighbours(m: Moments) -> Estimate:
    """A group of one records none, and has none."""
    none = np.zeros_like(unrecorded(m.walkers, len(m.schedule.times)))
    sums = np.nan_to_num(m.sums.get("neighbours", none))
    return Moments(m.schedule, {"neighbours": sums}, m.walkers).estimate("neighbours")


def _design(gallery: Gallery) -> Design:
    from memwalk.models.groups.figures import design

    return design(gallery)


class Groups(Model):
    group: Annotated[int | tuple[int, ...] | None, *number_or_axis(_MEMBERS, nullable=True)] = optional(
        "Members of a group, 1 unless given; `walkers` then counts groups. A list adds a dimension", None
    )
    rho: _Probabilities = optional(
        "Probability that a reset uses a linked member's memory, 0 unless given; a list adds a dimension",
        None,
    )
    links: _Probabilities = optional(
        "Probability that two members are linked, 1 unless given; a list adds a dimension", None
    )

    recipe_axes = {
        "group": Parameter("group", "members of a group", _MEMBERS),
        "rho": Parameter("ρ", "probability that a reset uses another member's memory", PROBABILITY),
        "links": Parameter("links", "probability that two members are linked", PROBABILITY),
    }
    template = {
        "group: null": "members of a group that shares its memory; walkers then counts groups",
        "rho: null": "probability that a reset uses another member's memory",
        "links: null": "probability that two members are linked",
    }
    guesses = {"group": "members group_size", "links": "connectivity"}
    kernel_feature = "steps"
    inner_dims = ("member",)
    figures = (Figure("groups", _design, leads=True),)

    @property
    def members(self) -> int:
        """Those of the largest group."""
        return int(np.max(self.group or 1))

    def why_not_with(self, key: str) -> str | None:
        return (
            "only the traps of a single walker can be depleted" if key == "tau" and self.members > 1 else None
        )

    def check(self, sweep: Sweep) -> None:
        if self.group is None:
            raise Refusal(
                "needs a group; add its number of members, as in group: 8", *list(self.axis_values())[:1]
            )

    def engine(self) -> type[Engine] | None:
        return StepEngine if self.members > 1 else None

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 11.5 if self.members > 1 else 0.0

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        links = 1.0 if self.links is None else self.links
        return {"group": self.members, "rho": [self.rho or 0.0] * len(cells), "links": links}

    def tally_entries(self, schedule: Schedule) -> int:
        return len(schedule.times)

    def per_walker(self, tally: str, sums: Floats) -> Floats:
        """The kernel adds up the members of a group, except for an observable, of which it takes the mean."""
        if tally.startswith(OBSERVE):
            return sums
        return sums / np.array([[self.members], [self.members**2]])

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        text = "other members closer than 5 sites, for the mean member"
        return [*so_far, Variable("neighbours", ("t",), text, _neighbours)]

    def leaves_out(self) -> set[str]:
        """The error of the covariance needs a walker that is either on the trap or not, and a group is partly so."""
        return {"covariance"} if self.members > 1 else set()

    def theory_holds(self, quantity: str, takes: Collection[str], data: xr.Dataset) -> xr.DataArray | bool:
        if quantity not in _ONLY_FOR_ONE:
            return True
        return data["group"] == 1 if "group" in data.variables else self.members == 1

    def headline(self, dataset: xr.Dataset, so_far: str) -> str:
        from memwalk.models.groups.figures import sooner_with_sharing

        return so_far + sooner_with_sharing(dataset)

    def description(self, so_far: str) -> str:
        return (
            f"{so_far} The walkers go in groups. With probability ρ a reset uses the past of a linked member in place "
            "of the walker's own. Errors are across groups."
        )
