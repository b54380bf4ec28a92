"""The searches along all the curves of a sweep, a round at a time, through the store."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from memwalk.config import Sweep, sweep_from_mapping
from memwalk.dataset.build import build_in_memory
from memwalk.dataset.stored import source_of
from memwalk.display.console import say
from memwalk.display.units import format_bytes, format_seconds
from memwalk.errors import ConfigError
from memwalk.fits._crossing import Crossing, Curve
from memwalk.pipeline import steps
from memwalk.pipeline.request import Request
from memwalk.pipeline.session import Session
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import refuse_shards
from memwalk.store.survey import Survey
from memwalk.threshold import results
from memwalk.threshold.rounds import Outcome, Search

if TYPE_CHECKING:
    from distributed import Client

    from memwalk.models.base import AxisValue

MOST_CURVES = 1000
_CURVES_TOLD_OF = 8  # in each round


class _Line(NamedTuple):
    """One curve of the sweep, and the search along it."""

    place: dict[str, AxisValue]  # on the axes other than q and the seed
    search: Search


def _changed(sweep: Sweep, changes: Mapping[str, object]) -> Sweep:
    """The sweep with other values for some keys or axes, in whichever section each one stands."""
    data = sweep.model_dump()
    sections = [section for section in data.values() if isinstance(section, dict)]
    for name, value in changes.items():
        home = next((section for section in sections if name in section), data)
        home[name] = value
    return sweep_from_mapping(data, "the search for a threshold needs a bounded history")


def _searched_sweep(sweep: Sweep) -> Sweep:
    """The sweep without what has no bearing on q_c. Raises if it cannot be searched."""
    if any(model.is_finite for model in sweep.models):
        raise ConfigError("a finite space has no threshold: the walker settles there at any q")
    if any("q" in model.ignored_axes() for model in sweep.models):
        raise ConfigError("this model does not use q, so there is no threshold in q to search for")
    if len(sweep.grid.q) < 2:
        raise ConfigError("the search for a threshold needs a range of q, as in q: [0.05, 0.6]")
    # A threshold does not depend on the start, and a walker from afar would only take longer to show it.
    plain = _changed(sweep, {"x0": (), "target_error": None, "record": {}})
    curves = math.prod(len(values) for name, values in plain.axes.items() if name not in ("q", "seed"))
    if curves > MOST_CURVES:
        raise ConfigError(
            f"the axes other than q give {curves:,} curves to search; the limit is {MOST_CURVES:,}"
        )
    return plain


def _check_numbers(error: object, cpu_hours: object) -> None:
    if isinstance(error, bool) or not (isinstance(error, Real) and 0 < float(error) < 1):
        raise ConfigError(f"error must be a number between 0 and 1, such as 1e-3, not {error!r}")
    if isinstance(cpu_hours, bool) or not (isinstance(cpu_hours, Real) and float(cpu_hours) >= 0):
        raise ConfigError(f"cpu_hours must be a number from 0 up, not {cpu_hours!r}")


def _lines_of(sweep: Sweep, error: float) -> list[_Line]:
    others = [name for name in sweep.dims if name not in ("q", "seed")]
    q_range = min(sweep.grid.q), max(sweep.grid.q)
    start = sweep.history or 0, len(sweep.grid.seed), sweep.walkers
    return [
        _Line(dict(zip(others, values, strict=True)), Search(q_range, error, *start))
        for values in product(*(sweep.axes[name] for name in others))
    ]


def _sweep_of_round(sweep: Sweep, line: _Line) -> Sweep:
    now, given = line.search.round, sweep.grid.seed
    following = max(given) + 1
    seeds = [*given, *range(following, following + now.seeds - len(given))]
    changes = {"q": line.search.q, "seed": seeds, "t_max": now.t_max, "history": now.history}
    return _changed(sweep, {name: [value] for name, value in line.place.items()} | changes)


def _curve_in(store: Path, survey: Survey) -> Curve:
    return Curve.of(build_in_memory(survey.sweep, source_of(store, survey), judged=False))


def _seconds_left(state: State) -> float:
    return state.status()["cpu_hours"] * 3600


def _seconds_spent(before: State, after: State) -> float:
    """The CPU time of the parts that are new in the store."""
    known = {part.name for survey in before.surveys for part in survey.used}
    parts = {part.name: part for survey in after.surveys for part in survey.used}
    return sum(part.provenance["cpu_seconds"] for name, part in parts.items() if name not in known)


class _Run:
    """One call of the search: its sweep, its workers, and the CPU time that it may still use."""

    def __init__(self, session: Session, sweep: Sweep, cpu_seconds: float) -> None:
        self.session, self.sweep, self.cpu_seconds = session, sweep, cpu_seconds
        self.names = [name for name in sweep.dims if name not in ("q", "seed") and len(sweep.axes[name]) > 1]

    def _state(self, lines: Sequence[_Line]) -> State:
        request = self.session.request
        (own,) = request.sweeps
        sweeps = [replace(own, sweep=_sweep_of_round(self.sweep, line)) for line in lines]
        return State(replace(request, sweeps=sweeps))

    def _label(self, line: _Line) -> str:
        return "".join(f"{name} = {line.place[name]}, " for name in self.names)

    def _affordable(self, lines: list[_Line]) -> list[_Line]:
        """The cheapest of the lines whose rounds fit in the time that is left. The others end here."""
        costs = [_seconds_left(self._state([line])) for line in lines]
        left, wanted = max(self.cpu_seconds, 0), 0.0
        for seconds, line in sorted(zip(costs, lines, strict=True), key=lambda pair: pair[0]):
            if seconds <= left:
                left -= seconds
            else:
                line.search.outcome = Outcome.CPU_LIMIT
                wanted += seconds
        if wanted:
            say(
                f"The next round would take about {format_seconds(wanted)} on one core, which is past the limit."
            )
        return [line for line in lines if line.search.outcome is None]

    def take_round(self, number: int, lines: list[_Line]) -> None:
        """Simulate the next round of these lines together, and let each search read its own."""
        state = self._state(lines)
        if _seconds_left(state) > max(self.cpu_seconds, 0):
            lines = self._affordable(lines)
            if not lines:
                return
            state = self._state(lines)
        told = lines[:_CURVES_TOLD_OF]
        for line in told:
            say(f"Round {number}: {self._label(line)}{_describe_round(line.search)}")
        if len(lines) > len(told):
            say(f"Round {number}: and {len(lines) - len(told):,} more curves.")
        say(_describe_cost(state))
        state.check()
        filled = steps.simulate(self.session, state, announce=False)
        self.cpu_seconds -= _seconds_spent(state, filled)
        for line, survey in zip(lines, filled.surveys, strict=True):
            crossing = line.search.read(_curve_in(filled.request.store, survey))
            if line in told:
                say(f"So far: {self._label(line)}{_describe_crossing(crossing, line.search)}.")


def _describe_round(search: Search) -> str:
    q, now = search.q, search.round
    return f"q from {q[0]:.5g} to {q[-1]:.5g}, t_max = 1e{now.decades}, history {now.history:,}, {now.seeds} seeds."


def _describe_cost(state: State) -> str:
    status = state.status()
    if not status["missing"]:
        return "The store has all of it."
    seconds, memory = format_seconds(status["cpu_hours"] * 3600), format_bytes(status["memory_bytes"])
    return f"That takes about {seconds} on one core, and {memory} of memory a worker."


def _describe_crossing(crossing: Crossing, search: Search) -> str:
    if crossing.flaw:
        return results.describe_bounds(search.low, search.high)
    return results.describe_estimate(crossing.q_c, crossing.error)


def find_thresholds(
    request: Request, error: float = 1e-3, cpu_hours: float = 1.0, client: Client | None = None
) -> xr.Dataset:
    """Search every curve of the request's sweep, write the table and the phase diagram, and return the results."""
    _check_numbers(error, cpu_hours)
    refuse_shards(request.resources)
    (own,) = request.sweeps
    sweep = _searched_sweep(own.sweep)
    lines = _lines_of(sweep, error)
    with Session(request, client) as session:
        run = _Run(session, sweep, cpu_hours * 3600)
        for number in count(1):
            unfinished = [line for line in lines if line.search.outcome is None]
            if not unfinished:
                break
            run.take_round(number, unfinished)
    found = results.dataset_of(sweep, [line.search for line in lines])
    results.write(found, own.folder)
    say(results.conclusion(found, own.folder))
    return found
