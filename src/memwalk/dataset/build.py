"""The one builder of datasets, in memory or on disk: from tallies to variables, a chunk at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Generic, Protocol, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from memwalk.config import Sweep
from memwalk.dataset.blocks import Block, runs_of
from memwalk.dataset.frame import empty_dataset
from memwalk.dataset.variables import evaluate, recorded, sums_over_seeds, with_scatter_of_seeds
from memwalk.execution.mapping import Map
from memwalk.moments import COMPANION, Moments, Sums, unrecorded

_POINTS_AT_ONCE = 512
Indices = NDArray[np.int32]
Fetched = TypeVar("Fetched")  # a part, in whatever form it is sent to a worker


class Writable(Protocol):
    """An array of NumPy or of Zarr."""

    def __setitem__(self, place: Block, values: NDArray[np.float64], /) -> None: ...


@dataclass(frozen=True)
class Source(Generic[Fetched]):
    """Where the tallies are. `part` and `row` lie over the sweep's recipes and its grid; part is −1 for no cell."""

    part: Indices
    row: Indices
    fetch: Callable[[int], Fetched]  # called once for each part, in this process
    read: Callable[[Fetched, Indices], Sums]  # some rows of what was fetched, in any process


@dataclass(frozen=True)
class _Run(Generic[Fetched]):
    chunks: list[tuple[Block, Indices, Indices]]
    parts: dict[int, Fetched]


def _hidden(sweep: Sweep) -> list[str]:
    return [axis for axis in sweep.axes if axis not in sweep.dims]


def _fetched(sweep: Sweep, source: Source[Fetched]) -> Iterator[_Run[Fetched]]:
    part = np.where((source.part >= 0).all(axis=0), source.part, -1)
    runs = [[(block, part[:, *block], source.row[:, *block]) for block in run] for run in runs_of(sweep)]
    needs = [{int(n) for _, part, _ in run for n in np.unique(part)} - {-1} for run in runs]
    last_use = {number: index for index, numbers in enumerate(needs) for number in numbers}
    held: dict[int, Fetched] = {}
    for index, (run, numbers) in enumerate(zip(runs, needs, strict=True)):
        held |= {number: source.fetch(number) for number in numbers - held.keys()}
        yield _Run(run, {n: held.pop(n) if last_use[n] == index else held[n] for n in numbers})


def _fill(
    sweep: Sweep,
    frame: xr.Dataset,
    read: Callable[[Fetched, Indices], Sums],
    arrays: dict[str, Writable],
    run: _Run[Fetched],
) -> tuple[Block, Moments]:
    """Write the variables that have a seed axis. Returns the last chunk, and the tallies with the seeds pooled."""
    schedule, models, axes, pooled = sweep.recipe.schedule, sweep.models, tuple(sweep.axes), []
    for block, part, row in run.chunks:
        walkers = np.where(part[0] >= 0, float(sweep.walkers), 0)
        sums: Sums = {}
        for number in np.unique(part[part >= 0]):
            companion = np.nonzero(part == number)[0][0]
            here = part[companion] == number
            for tally, values in read(run.parts[number], row[companion][here]).items():
                for model in models:
                    values = model.aligned(tally, values)
                name = COMPANION + tally if companion else tally
                if name not in sums:
                    sums[name] = unrecorded(walkers, values.shape[-1])
                sums[name][here] = values
        moments = Moments(schedule, sums, walkers)
        if any(model.seeds_differ for model in models):
            sums |= sums_over_seeds(recorded(sweep, frame, pooled=True), moments, frame)
        pooled.append(moments.pooled())
        if not sums:
            continue
        place = tuple(cut for axis, cut in zip(axes, block, strict=True) if axis in sweep.dims)
        for variable in recorded(sweep, frame, pooled=False):
            for name, data in evaluate([variable], moments, axes, frame).items():
                arrays[name][place] = data.squeeze(_hidden(sweep)).data
    return block, reduce(add, pooled)


def _whole_points(
    shape: tuple[int, ...], filled: Iterable[tuple[Block, Moments]]
) -> Iterator[tuple[Indices, Moments]]:
    """Add up the seeds, and give the flat indices and the tallies of points that have them all."""
    so_far: dict[str, Moments] = {}
    indices = np.arange(np.prod(shape[:-1]), dtype=np.int32).reshape(shape[:-1])
    for block, pooled in filled:
        points = block[:-1]
        if earlier := so_far.pop(str(points), None):
            pooled = earlier + pooled
        if block[-1].stop < shape[-1]:
            so_far[str(points)] = pooled
            continue
        for first in range(0, pooled.walkers.size, _POINTS_AT_ONCE):
            some = slice(first, first + _POINTS_AT_ONCE)
            yield indices[points].ravel()[some], pooled.flattened(some)


def _of_points(
    sweep: Sweep, frame: xr.Dataset, judged: bool, points: tuple[Indices, Moments]
) -> tuple[Indices, dict[str, xr.Variable]]:
    """The variables without a seed axis."""
    indices, moments = points
    data = evaluate(recorded(sweep, frame, pooled=True), moments, ("point",), frame)
    if not judged:
        return indices, with_scatter_of_seeds(data, moments, sweep.walkers)
    from memwalk.analysis.verdict import judge

    data["pooled_walkers"] = xr.Variable(
        "point", moments.walkers.astype(np.int64), {"long_name": "walkers behind p0"}
    )
    if sweep.target_error:
        seeds, met = data["pooled_walkers"] // sweep.walkers, data["p0_err"] <= sweep.target_error
        data["seeds_used"] = xr.Variable(
            "point", seeds.data, {"long_name": "how many of the first seeds p0 rests on"}
        )
        data["target_met"] = xr.Variable(
            "point", met.data, {"long_name": "whether p0_err is within target_error"}
        )
    *axes, _ = sweep.axes
    places = np.unravel_index(indices, [len(sweep.axes[axis]) for axis in axes])
    whole = frame.drop_dims("seed").expand_dims(_hidden(sweep))
    whole = whole.isel({axis: xr.Variable("point", i) for axis, i in zip(axes, places, strict=True)})
    rest = evaluate(
        (v for v in recorded(sweep, frame, pooled=False) if "map_t" not in v.dims),
        moments,
        ("point",),
        frame,
    )
    # A theory is that of these very seeds, so it is judged by the errors across walkers.
    findings = judge(whole.assign(data | rest), sweep.tolerance)
    data = with_scatter_of_seeds(data, moments, sweep.walkers)
    return indices, data | {str(name): values for name, values in findings.variables.items()}


def build(
    sweep: Sweep,
    source: Source[Fetched],
    create: Callable[[str, xr.Variable], Writable],
    each: Map = map,
    *,
    judged: bool = True,
) -> xr.Dataset:
    """Return the variables over points, and fill those over cells, which can be too large to hold at once.

    For each of these, `create` gets its name and a variable that is all NaN, and gives the array to write to.
    """
    frame, shape, arrays = empty_dataset(sweep), source.part.shape[1:], {}
    for variable in recorded(sweep, frame, pooled=False):
        dims = sweep.dims + variable.dims
        blank = np.broadcast_to(np.nan, [frame.sizes[dim] for dim in dims])
        for name, text in variable.long_names().items():
            arrays[name] = create(name, xr.Variable(dims, blank, {"long_name": text}))

    filled = each(partial(_fill, sweep, frame, source.read, arrays), _fetched(sweep, source))
    data: dict[str, xr.Variable] = {}
    for indices, variables in each(partial(_of_points, sweep, frame, judged), _whole_points(shape, filled)):
        for name, some in variables.items():
            if name not in data:
                dims = (*tuple(sweep.axes)[:-1], *map(str, some.dims[1:]))
                data[name] = xr.Variable(dims, np.zeros(shape[:-1] + some.shape[1:], some.dtype), some.attrs)
            data[name].data[np.unravel_index(indices, shape[:-1])] = some.data
    if judged:
        data["computed"] = xr.Variable(
            tuple(sweep.axes),
            (source.part >= 0).all(axis=0),
            {"long_name": "whether the cell is stored and used"},
        )
    return frame.assign({name: variable.squeeze(_hidden(sweep)) for name, variable in data.items()})


def build_in_memory(sweep: Sweep, source: Source[Fetched], *, judged: bool) -> xr.Dataset:
    """The whole dataset, built in this process."""
    large: dict[str, xr.Variable] = {}

    def create(name: str, blank: xr.Variable) -> Writable:
        large[name] = blank.copy(data=np.full(blank.shape, np.nan))
        return large[name].values

    return build(sweep, source, create, judged=judged).assign(large)
