"""From what the step engine has seen to tallies: those of every walk, and those of spaces, landscapes and groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from memwalk_kernels.arrays import Integers
from memwalk_kernels.description import Walk
from memwalk_kernels.recorders import RECORDERS, Sample
from memwalk_kernels.steps.sizes import MOST_SHARED_SITES
from memwalk_kernels.tally import Tally

NEAR = 5  # members are neighbours if they are closer than this
_NEED_DISTANCES = {"occupation", "distance", "map"}


class Seen(NamedTuple):
    """Positions are as the lanes hold them. The first axis of each array runs over the members of all walkers."""

    starts: Integers  # [member, axis]
    positions: Integers  # [member, position time, axis, cell]
    counts: dict[str, Integers]  # [member, count time, cell], of the steps so far, so without the start

    @staticmethod
    def side_by_side(parts: Sequence["Seen"]) -> "Seen":
        """The cells of several, which are of the same walkers."""
        if len(parts) == 1:
            return parts[0]
        counts = {name: np.concatenate([part.counts[name] for part in parts], -1) for name in parts[0].counts}
        return parts[0]._replace(
            positions=np.concatenate([part.positions for part in parts], -1), counts=counts
        )


def _sample(walk: Walk, seen: Seen) -> Sample:
    """It has the origin at 0, which on a graph is not its index."""
    space, counts = walk.space, seen.counts
    origin = space.position_of((0,) * len(walk.x0))

    def visits(name: str, site: Integers | Sequence[int]) -> Integers:
        return counts[name] + (seen.starts == site).all(axis=1)[:, None, None]

    on_origin = visits("origin", origin)
    in_slots = on_origin - counts["lost origin"] if walk.schedule.overwrites else None
    if "start" in counts:
        on_start = visits("start", seen.starts) - counts.get("lost start", 0)
    else:
        on_start = on_origin if in_slots is None else in_slots
    on_others = [visits(f"trap {k}", space.position_of(site)) for k, (site, _) in enumerate(walk.traps)]
    path = seen.positions[:, : len(walk.schedule.times)]
    return Sample(
        walk.schedule,
        walk.x0,
        walk.has_msd,
        on_origin,
        on_start,
        seen.positions - origin[0] if any(origin) else seen.positions,
        trap_slots=in_slots,
        traps_visits=np.stack([on_origin, *on_others], axis=2) if on_others else None,
        displacements=space.shortest(path - seen.starts[:, None, :, None]),
        members=walk.group,
    )


def _neighbours(walk: Walk, sample: Sample) -> Tally:
    """At each time, how many of the other members are near each member."""
    members, times, d, cells = sample.path.shape
    groups = sample.path.reshape(members // walk.group, walk.group, times, d, cells)
    near = np.zeros((*groups.shape[:3], cells), np.int64)
    for shift in range(1, walk.group):
        apart = np.clip(walk.space.shortest(groups[:, shift:] - groups[:, :-shift]), -NEAR, NEAR)
        near[:, shift:] += 2 * ((apart * apart).sum(axis=3) < NEAR**2)  # for both of the pair
    return sample.tally(near.reshape(members, times, cells))


def tallies_of(walk: Walk, seen: Seen) -> dict[str, Tally]:
    """Every tally that applies to these walkers."""
    sample, schedule, space = _sample(walk, seen), walk.schedule, walk.space
    names = [name for name in RECORDERS if space.has_distances or name not in _NEED_DISTANCES]
    tallies = {name: RECORDERS[name](sample) for name in names}
    if "on_traps" in seen.counts:
        late = sample.at(seen.counts["on_traps"], schedule.octaves[1:])
        tallies["on_traps"] = sample.tally(late[:, 1] - late[:, 0])
    if space.finite and len(walk.x0) == 1 and space.size(1) <= MOST_SHARED_SITES:
        late = seen.positions[:, len(schedule.position_times) - len(schedule.late_samples) :, 0]
        tallies["site_share"] = sample.tally_of_hits(late - space.bounds()[0], space.size(1))
    if walk.group > 1 and space.has_distances:
        tallies["neighbours"] = _neighbours(walk, sample)
    return {name: tally for name, tally in tallies.items() if tally is not None}
