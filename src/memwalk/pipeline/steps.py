"""The three steps of a run: simulate, aggregate and report. The workflow's rules and `memwalk run` both call them.

Each is safe to kill. Each imports its own heavy libraries, so that a run loads only what it uses.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from memwalk import __version__
from memwalk.display.console import Progress, say
from memwalk.display.units import count
from memwalk.errors import MemwalkError
from memwalk.execution import cost
from memwalk.execution.driver import Driver
from memwalk.pipeline.products import holding, linked_copy
from memwalk.pipeline.results import CELLS, DATASET, PROVENANCE, Results, paper_made_from, paper_product
from memwalk.pipeline.session import Session
from memwalk.pipeline.state import State
from memwalk.store.inventory import set_aside
from memwalk.store.pieces import discard, pieces_in
from memwalk.store.survey import Survey, mark_format
from memwalk.system.files import locked, make_folder, remove, remove_temporaries, write_whole, writing_to
from memwalk.system.signals import uninterrupted

if TYPE_CHECKING:
    import xarray as xr

_MOST_IDLE_ROUNDS = 3
# Guesses, which only decide whether workers are worth their start.
_SECONDS_AN_ENTRY, _SECONDS_A_POINT, _REPORT_SECONDS, _PAPER_SECONDS = 1e-7, 1e-3, 2.0, 30.0
_SMALL_DATASET = 50 * 10**6  # bytes


def simulate(session: Session, state: State, *, announce: bool = True) -> State:
    """Compute and store the missing cells, and return the state after that. `announce` prints their cost first."""
    request, store = state.request, state.request.store
    if state.damaged or any(survey.missing for survey in state.surveys):
        make_folder(store)
        session.join_store()
        state = _without_damage(state.refreshed())
        if not request.shard:  # a thousand shards must not all search the store
            remove_temporaries(store)
            remove_temporaries(pieces_in(store))
        mark_format(store)
    if announce:
        say(state.describe())
    if state.tasks:
        return _fill_store(session, state)
    discard(state.spent_pieces())
    return state


def _without_damage(state: State) -> State:
    for damage in state.damaged:
        say(set_aside(damage))
    return state.refreshed() if state.damaged else state


def _fill_store(session: Session, state: State) -> State:
    """Plan, compute and survey in rounds: `target_error` may ask for more seeds, and other runs add to the store."""
    progress, done_before = Progress(session.join_store().set_progress), _cells_done(state)
    driver, idle_rounds = Driver(state.request.store, progress), 0
    while tasks := [task for task in map(driver.without_failed, state.tasks) if task]:
        driver.run(tasks, session.pool_for(tasks))
        before, state = state, _without_damage(state.refreshed())
        idle_rounds = idle_rounds + 1 if state.stored == before.stored else 0
        if idle_rounds == _MOST_IDLE_ROUNDS:
            raise MemwalkError(f"what the workers store does not show up in {state.request.store}")
    discard(state.spent_pieces())
    driver.raise_failures()
    progress.show(0, count(_cells_done(state) - done_before, "cell"), last=True)
    return state


def _cells_done(state: State) -> int:
    return sum(survey.done for survey in state.surveys)


def list_cells(results: Results, survey: Survey) -> None:
    """Write cells.json, from which the later steps take the cells that they rest on."""
    write_whole(results.folder / CELLS, survey.to_json())


def aggregate(session: Session, results: Results, survey: Survey, staged: Path | None = None) -> None:
    """Build the dataset. It is put in place, or left as the folder `staged` for `publish`."""
    with uninterrupted():  # an import may swallow a KeyboardInterrupt, or turn it into an ImportError
        from memwalk.dataset.stored import write_dataset

    sweep = survey.sweep
    seconds = _SECONDS_AN_ENTRY * survey.done * cost.tally_entries(sweep.recipe)
    seconds += _SECONDS_A_POINT * sweep.n_cells / len(sweep.axes["seed"])
    with results.making("dataset", survey, staged) as stage:
        write_dataset(session.request.store, survey, stage / DATASET, session.map_for(stage, seconds))


def publish(results: Results, staged: Path) -> None:
    """Put a staged dataset in place. The earlier one is not restored from here: Snakemake would delete it again."""
    product = results.product("dataset")
    with locked(results.folder, say), writing_to(results.folder):
        made_from = results.made_from("dataset", results.listed_cells())
        if fault := replace(product, folder=staged).fault(made_from):
            raise MemwalkError(f"{fault}. Run the same command to go on.")
        twin = linked_copy(staged)
        product.publish(twin)
        remove(twin)


def summarise(results: Results, survey: Survey) -> None:
    """Write summary.csv and provenance.json."""
    with uninterrupted():
        from memwalk.analysis.advice import advice
        from memwalk.dataset.table import point_table

    dataset = _open(results)
    table = point_table(dataset)
    verdicts = dict.fromkeys(("agrees", "relaxing", "disagrees"), 0) | Counter(table["verdict"])
    record = {"verdicts": verdicts, "warnings": advice(dataset), **_provenance(survey)}
    with results.making("summary", survey) as stage:
        table.to_csv(stage / "summary.csv")
        (stage / PROVENANCE).write_text(json.dumps(record, indent=2))


def report(session: Session, results: Results, survey: Survey) -> None:
    """Draw the figures, and write the page."""
    with uninterrupted():
        from memwalk.report.sweep import write_report

    dataset = _open(results)
    with results.making("report", survey) as stage:
        each = session.map_for(stage, _REPORT_SECONDS, reads_files=not _load_if_small([dataset]))
        name, provenance = results.folder.name, _provenance(survey)
        write_report(dataset, stage, name=name, config_text=results.text, provenance=provenance, each=each)


def report_paper(session: Session, state: State) -> None:
    """Draw the paper's figures from the datasets of its sweeps."""
    with uninterrupted():
        from memwalk.report.paper import write_paper

    sweeps = state.request.sweeps
    product, datasets = paper_product(sweeps), {results.folder.name: _open(results) for results in sweeps}
    with holding(product.folder), product.making(paper_made_from(state.surveys)) as stage:
        in_memory = _load_if_small(list(datasets.values()))
        write_paper(datasets, stage, session.map_for(stage, _PAPER_SECONDS, reads_files=not in_memory))


def _open(results: Results) -> xr.Dataset:
    import xarray as xr

    dataset: xr.Dataset = xr.open_zarr(results.folder / DATASET, chunks=None)
    return dataset


def _load_if_small(datasets: Sequence[xr.Dataset]) -> bool:
    """Returns whether they are in memory, and so travel whole to a worker."""
    if sum(dataset.nbytes for dataset in datasets) > _SMALL_DATASET:
        return False
    for dataset in datasets:
        dataset.load()
    return True


def _provenance(survey: Survey) -> dict[str, object]:
    records = [part.provenance for part in survey.used]
    shares = np.bincount(survey.part[survey.part >= 0]) / [part.places.size for part in survey.used]
    versions = {
        ", ".join(f"{name} {number}" for name, number in record["versions"].items()) for record in records
    }
    return {
        "aggregated_by": f"memwalk {__version__}",
        "cells": survey.total,
        "missing": survey.missing,
        "lacking": int(survey.lacking.sum()),
        "parts": len(records),
        "versions": sorted(versions),
        "hosts": sorted({record["host"] for record in records}),
        "cpus": sorted({record["cpu"] for record in records}),
        "first_part": min(record["created"] for record in records),
        "last_part": max(record["created"] for record in records),
        "cpu_seconds": round(float(shares @ [record["cpu_seconds"] for record in records]), 1),
    }
