"""Cells that a sweep lacks, and that the store holds under other settings."""

from collections import defaultdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from memwalk.display.units import format_whole
from memwalk.store.format import Part
from memwalk.store.survey import Survey, list_parts, read_all

_MOST_PARTS, _MOST_RECIPES = 200, 8  # to read: this is only a hint


def relatives(store: Path, found: Survey) -> dict[str, Any] | None:
    """For the nearest such recipe: what `differs`, as [stored, wanted]; how many `cells`; and if that is `all`."""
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
    for differs, some, whole in sorted(candidates, key=lambda c: (len(c[0]), "walkers" not in c[0]))[
        :_MOST_RECIPES
    ]:
        places = np.unique(np.concatenate([found.places.find(wanted, part.columns) for part in some]))
        if cells := int(missing[places[places >= 0]].sum()):
            return {"differs": differs, "cells": cells, "all": whole}
    return None


def _shown(key: str, value: Any) -> str:
    return format_whole(value or ((0,) if key == "x0" else "none"))


def describe_relatives(found: dict[str, Any], seeds: int) -> str:
    differs = "; ".join(
        f"{key} {_shown(key, then)}, not {_shown(key, now)}" for key, (then, now) in found["differs"].items()
    )
    text = f"The store has {'at least ' * (not found['all'])}{found['cells']:,} of the missing cells with {differs}."
    then, now = found["differs"].get("walkers", (1, 0))
    if len(found["differs"]) > 1 or now < then:
        return f"{text} They count only under those settings, where more seeds would reuse them."
    seeds = -(-seeds * now // then)
    return f"{text} More seeds would reuse them: walkers: {then} with {seeds:,} seeds is as many walkers."
