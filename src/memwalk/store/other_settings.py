"""Cells that a sweep lacks, and that the store holds under other settings."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypedDict

import numpy as np

from memwalk.cells import Recipe
from memwalk.config import Sweep
from memwalk.display.units import format_whole
from memwalk.models import MODELS
from memwalk.models.base import Setting
from memwalk.parsing.limits import most_seeds
from memwalk.store.format import Part
from memwalk.store.survey import Survey, list_parts, read_all

_MOST_PARTS, _MOST_RECIPES = 200, 8  # to read: this is only a hint


class OtherSettings(TypedDict):
    differs: dict[str, list[Setting | None]]  # each key with its stored and its wanted value
    cells: int
    all: bool  # whether those are all such cells, or only as many as were looked for


def _companions_of(stored: Recipe) -> Iterator[Recipe]:
    """`Recipe.companions` for a recipe from the store, which has settings but no models."""
    settings = dict(stored.settings)
    for kind in MODELS:
        own = {key: settings[key] for key in kind.model_fields if key in settings}
        companion = kind.model_construct(None, **own).companion(stored.t_max) if own else None
        if companion:
            yield replace(stored, settings=tuple(sorted((settings | companion.identity()).items())))


def nearest_other_settings(store: Path, found: Survey) -> OtherSettings | None:
    """The stored recipe that is nearest to the sweep's and has some of its missing cells.

    The companion of another is left out, since no user asked for its settings.
    """
    wanted, groups = found.sweep.recipe, defaultdict(list)
    for path in list_parts(store):
        groups[path.name.partition("-")[0]].append(path)
    for own in found.places.recipes:  # the survey has read those
        groups.pop(own.digest, None)
    stored = {}
    for paths in groups.values():
        parts = (part for part in read_all(paths[:_MOST_PARTS]) if isinstance(part, Part))
        if first := next(parts, None):
            stored[first.recipe] = chain([first], parts), len(paths) <= _MOST_PARTS
    left_out = {
        *found.places.recipes,
        *(companion for recipe in (*stored, *found.places.recipes) for companion in _companions_of(recipe)),
    }
    candidates = []
    for recipe, (some, whole) in stored.items():
        if recipe not in left_out:
            then, now = recipe.to_json(), wanted.to_json()
            differs = {
                key: [then.get(key), now.get(key)] for key in now | then if then.get(key) != now.get(key)
            }
            candidates.append((differs, some, whole))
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


def describe_other_settings(found: OtherSettings, sweep: Sweep) -> str:
    differs = "; ".join(
        f"{key} {_shown(key, then)}, not {_shown(key, now)}" for key, (then, now) in found["differs"].items()
    )
    cells = f"{found['cells']:,}" if found["all"] else f"at least {found['cells']:,}"
    text = f"The store has {cells} of the missing cells with {differs}."
    then, now = found["differs"].get("walkers", (None, None))
    if len(found["differs"]) > 1 or not isinstance(then, int) or not isinstance(now, int) or now < then:
        return f"{text} They count only under those settings, where more seeds would reuse them."
    seeds = math.ceil(len(sweep.grid.seed) * now / then)
    points = math.prod(len(values) for name, values in sweep.axes.items() if name != "seed")
    if seeds > most_seeds(points):
        return f"{text} They count only under those settings."
    return f"{text} More seeds would reuse them: walkers: {then} with {seeds:,} seeds is as many walkers."
