"""Random landscapes: any site may be a trap, with a γ of its own. Each seed draws one, which all its walkers share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from memwalk.display.units import format_shares
from memwalk.models.base import Column, Design, Figure, Model, Setting, sweep_settings
from memwalk.models.engine import Engine, StepEngine
from memwalk.models.lattice import PROBABILITY
from memwalk.moments import Estimate, Moments, Variable
from memwalk.parsing.axis import read_list
from memwalk.parsing.fields import Section, allowed, list_of, mapping_of, optional
from memwalk.parsing.refusal import Refusal, below
from memwalk.parsing.spelling import Spelling
from memwalk_kernels.steps.landscape import Landscape

if TYPE_CHECKING:
    import xarray as xr

    from memwalk.cells import Cell
    from memwalk.config import Sweep
    from memwalk.report.gallery import Gallery

_EXAMPLE = "{density: 0.025, gamma: [0, 0.9]}"
_SPELLING = Spelling(synonyms={"gamma": "γ"}, guesses={"density": "p rho fraction"})
_SCHEMA = mapping_of(
    {"density": PROBABILITY.schema, "gamma": {"anyOf": [PROBABILITY.schema, list_of(PROBABILITY.schema)]}},
    "density",
    "gamma",
)


class Statistics(Section):
    """What all the landscapes of a sweep have in common."""

    density: float
    gamma: tuple[float, float]  # the least and the greatest

    def of_seed(self, seed: int) -> Landscape:
        return Landscape(self.density, self.gamma, seed)


def read_statistics(value: object) -> Statistics | None:
    if value is None or isinstance(value, Statistics):
        return value
    given = _SPELLING.respell(value, ("density", "gamma")) if isinstance(value, Mapping) else {}
    if len(given) < 2:
        raise Refusal(f"needs the density of traps and the range of their gamma, as in {_EXAMPLE}")
    with below("gamma"):
        gammas = read_list(given["gamma"], PROBABILITY)
        if len(gammas) not in (1, 2) or gammas[0] > gammas[-1]:
            raise Refusal("is one number, or the least and the greatest, as in [0, 0.9]")
    return Statistics(density=PROBABILITY.read(given["density"], "density"), gamma=(gammas[0], gammas[-1]))


def _on_traps(m: Moments) -> Estimate:
    mean, error = m.estimate("on_traps", m.late_steps)
    return mean[..., 0], error[..., 0]


_ON_ANY_TRAP = "share of t_max/2 < t ≤ t_max spent on any trap"
ON_TRAPS = Variable("on_traps", (), f"{_ON_ANY_TRAP}, seeds pooled", _on_traps, pooled=True, has_bias=True)


def seeds_of(data: xr.Dataset) -> tuple[int, ...]:
    """Those of the whole sweep, over which its values without seeds are pooled."""
    return tuple(sweep_settings(data.attrs["config"])["grid"]["seed"])


def _design(gallery: Gallery) -> Design:
    from memwalk.models.landscape.figures import design

    return design(gallery)


class RandomLandscape(Model):
    landscape: Annotated[
        Statistics | None, BeforeValidator(read_statistics), allowed(f"`{_EXAMPLE}`", _SCHEMA)
    ] = optional("Random traps: the probability that a site is one, and the range of their γ", None)

    template = {"landscape: null": f"random traps, drawn from the seed, such as {_EXAMPLE}"}
    kernel_feature = "steps"
    seeds_differ = True
    figures = (Figure("landscape", _design, leads=True),)
    columns = {"on_traps": Column("on any trap", 4)}

    @property
    def statistics(self) -> Statistics:
        assert self.landscape is not None
        return self.landscape

    @property
    def words(self) -> str:
        low, high = self.statistics.gamma
        return f"each site is a trap with probability {self.statistics.density:g}, and a γ from {low:g} to {high:g}"

    def why_not_with(self, key: str) -> str | None:
        return "only traps that are listed can be depleted" if key == "tau" else None

    def check(self, sweep: Sweep) -> None:
        if sweep.target_error:
            cause = "cannot go with landscape; the error comes from the scatter between seeds, so give their number"
            raise Refusal(cause, "target_error")

    def echo(self, sweep: Sweep) -> list[str]:
        return [f"landscape: for each seed, {self.words}"]

    def identity(self) -> dict[str, Setting]:
        return {"landscape": (self.statistics.density, self.statistics.gamma)}

    def engine(self) -> type[Engine]:
        return StepEngine

    def kernel_arguments(self, cells: Sequence[Cell], so_far: Mapping[str, object]) -> dict[str, object]:
        return {"landscape": self.statistics.of_seed(cells[0].seed)}

    def step_nanoseconds(self, cell: Cell, lanes: int) -> float:
        return 0.75 * lanes

    def attributes(self, sweep: Sweep) -> dict[str, object]:
        return {"landscape": self.statistics.model_dump_json()}

    def variables(self, so_far: list[Variable]) -> list[Variable]:
        others = [variable for variable in so_far if variable is not ON_TRAPS]  # a finite space has it too
        return [*others, ON_TRAPS, Variable("on_traps_seed", (), f"{_ON_ANY_TRAP}, by seed", _on_traps)]

    def theory_arguments(self) -> dict[str, object]:
        """Only the formulas of a finite space take it. On the whole lattice a better trap always lies further out."""
        return {"landscape": self.statistics}

    def advice(self, dataset: xr.Dataset, worst: Callable[[xr.DataArray], str]) -> list[str]:
        if len(seeds_of(dataset)) > 1:
            return []
        return [
            "With one seed there is one landscape, so the errors cannot include the scatter between landscapes. "
            "They hold for this landscape alone. For a mean over landscapes, give several seeds, as in n_seeds: 20."
        ]

    def is_symmetric(self, data: xr.Dataset) -> bool:
        return False

    def headline(self, dataset: xr.Dataset, so_far: str) -> str:
        return f"{format_shares(dataset.on_traps.min(), dataset.on_traps.max())} of their time on traps"

    def description(self, so_far: str) -> str:
        return (
            f"{so_far} Each seed draws a landscape: apart from the origin and any listed traps, {self.words}."
        )
