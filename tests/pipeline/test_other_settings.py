"""The hint at cells that the store holds under other settings names only what a user has set, or may set."""

import pytest

from memwalk.config import sweep_from_mapping
from memwalk.store.other_settings import describe_other_settings, nearest_other_settings
from memwalk.store.survey import survey
from running import SMALL


def test_the_run_with_a_quarter_of_the_history_is_never_named(build, tmp_path):
    build(SMALL | {"history": 64})
    store = tmp_path / "results" / "cells"

    def named(**settings):
        (found,) = survey(store, [sweep_from_mapping(SMALL | settings, "test")])
        other = nearest_other_settings(store, found)
        return other and other["differs"]

    assert named(history=128) == {"history": [64, 128]}
    assert named(history=256) is None  # 64 is its own companion, and nobody asked for 16


@pytest.mark.parametrize(("walkers", "advised"), [(40, True), (10**9, False)])
def test_no_more_seeds_are_advised_than_a_sweep_may_have(walkers, advised):
    found = {"differs": {"walkers": [20, walkers]}, "cells": 4, "all": True}
    text = describe_other_settings(found, sweep_from_mapping(SMALL | {"walkers": walkers}, "test"))
    assert ("seeds" in text) == advised
