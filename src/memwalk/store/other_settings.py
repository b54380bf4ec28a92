"""Cells that a sweep lacks, and that the store holds under other settings."""

import math
from collections import defaultdict
from itertools import chain
from pathlib import Path
from typing import TypedDict

import numpy as np

from memwalk.display.units import format_whole
from memwalk.models.base import Setting
from memwalk.store.format import Part
from memwalk.store.survey import Survey, list_parts, read_all

_MOST_PARTS, _MOST_RECIPES = 200, 8  # to read: this is only a hint


class OtherSettings(TypedDict):
    differs: dict[str, list[Setting | None]]  # each key with its stored and its wanted value
    cells: int
    all: bool  # whether those are all such cells, or only as many as were looked for


def nearest_other_settings(store: Path, found: Survey) -> OtherSettings | None:
    """The stored recipe that is nearest to the sweep's and has some of its missing cells."""
    wanted, groups = found.sweep.recipe, defaultdict(list)
    own = {recipe.digest for recipe in found.places.recipes}
    for path in list_parts(store):
        groups[path.name.partition("-")[0]].append(path)
    candidates = []
    for name, paths in groups.items():
        parts = (part for part in read_all(paths[:_MOST_PARTS]) if isinstance(part, Part))
        if name not in own and (first := next(parts, None)) and first.recipe not in found.places.recipes:
            then, now = first.recipe.to_json(), wanted.to_json()
            differs = {
                key: [then.get(key), now.get(key)] for key in now | then if then.get(key) != now.get(key)
            }
            candidates.append((differs, chain([first], parts), len(paths) <= _MOST_PARTS))
    missing = (found.wanted & ~found.present).ravel()
    candidates.sort(key=lambda candidate: (len(candidate[0]), "walkers" not in candidate[0]))
    for differs, some, whole in candidates[:_MOST_RECIPES]:
        places = np.unique(np.concatenate([found.places.find(wanted, part.columns) for part in some]))
        if cells := int(missing[places[places >= 0]].sum()):
            return {"differs": differs, "cells": cells, "all": whole}
    return None


def _shown(key: str, value: Setting | None) -> str:
    if key == "x0" and not value:
        return "[0]"
    return format_whole(value) if value else "none"


def describe_other_settings(found: OtherSettings, seeds: int) -> str:
    differs = "; ".join(
        f"{key} {_shown(key, then)}, not {_shown(key, now)}" for key, (then, now) in found["differs"].items()
    )
    cells = f"{found['cells']:,}" if found["all"] else f"at least {found['cells']:,}"
    text = f"The store has {cells} of the missing cells with {differs}."
    then, now = found["differs"].get("walkers", (None, None))
    if len(found["differs"]) > 1 or not isinstance(then, int) or not isinstance(now, int) or now < then:
        return f"{text} They count only under those settings, where more seeds would reuse them."
    seeds = math.ceil(seeds * now / then)
    return f"{text} More seeds would reuse them: walkers: {then} with {seeds:,} seeds is as many walkers."
