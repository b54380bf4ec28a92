"""The steps that the workflow's rules run. Each asks the store afresh, under its lock, and is safe to kill.

Each imports its own heavy libraries, so that none waits for another's.
"""

import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from memwalk import __version__
from memwalk.cells import POINT_AXES
from memwalk.cluster.forks import start_fork_server
from memwalk.console import progress, say
from memwalk.errors import MemwalkError
from memwalk.files import TEMPORARY, locked, replace_folder, temporary_in, write_whole, writing_to
from memwalk.pipeline import outputs as out
from memwalk.pipeline.request import Request
from memwalk.pipeline.state import State
from memwalk.pipeline.submission import new_log_folder
from memwalk.store.survey import Survey, mark_format, survey
from memwalk.store.upkeep import remove_temporaries, set_aside
from memwalk.units import count


def _pool(request: Request, workers: int) -> AbstractContextManager[Any]:
    site = request.site
    if site.is_batch:
        from memwalk.cluster.jobs import job_pool

        return job_pool(site, request.store, new_log_folder(request))
    if not site.address:
        start_fork_server()
    from memwalk.cluster.pools import existing_pool, local_pool

    return existing_pool(site) if site.address else local_pool(site, workers)


def compile_kernels(request: Request, cores: int) -> None:
    """Fill this machine's cache with the kernels that its workers are about to need, in their order."""
    from memwalk.compute import run_batch

    batches = State(request, cores).batches
    for batch in {(b.recipe, b.cells[0].mu == 2, b.cells[0].d, b.memory): b for b in batches}.values():
        run_batch(batch, range(0))


def simulate(request: Request, cores: int) -> None:
    """Compute and store the missing cells."""
    with locked(request.store, say):
        state = State(request, cores)
        state.check()
        for damage in state.damaged:
            say(set_aside(damage))
        remove_temporaries(request.store)
        mark_format(request.store)
        say(state.describe())
        if not state.tasks:
            return
        cells = sum(len(batch.cells) for batch in state.batches)
        with (
            _pool(request, min(cores, len(state.tasks))) as pool,
            progress(cells, sum(task.seconds for task in state.tasks)) as shown,
        ):
            from memwalk.cluster.driver import Driver

            Driver(pool, request.store, shown).run(state.tasks)


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """Hold an output folder, and give a place in it for what is not yet whole."""
    with locked(folder, say), writing_to(folder):
        for stale in folder.glob(f"{TEMPORARY}*"):
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()
        scratch = temporary_in(folder)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _provenance(found: Survey) -> dict[str, Any]:
    records = found.provenance
    versions = {
        ", ".join(f"{name} {number}" for name, number in record["versions"].items()) for record in records
    }
    return {
        "aggregated_by": f"memwalk {__version__}",
        "cells": found.part.size,
        "missing": found.missing,
        "parts": len(records),
        "versions": sorted(versions),
        "hosts": sorted({record["host"] for record in records}),
        "cpus": sorted({record["cpu"] for record in records}),
        "first_part": min(record["created"] for record in records),
        "last_part": max(record["created"] for record in records),
        "cpu_seconds": round(sum(record["cpu_seconds"] * record["share"] for record in records), 1),
    }


def aggregate(request: Request, index: int, *, partial: bool = False) -> None:
    """Write sweep.zarr and summary.csv. The earlier ones stay until the new ones are whole."""
    outputs = out.outputs_of(request)[index]
    with _workspace(outputs.folder) as scratch:
        found = survey(request.store, outputs.named.sweep)
        for damage in found.damaged:
            say(f"Warning: {damage}. Its cells count as missing.")
        if not found.done or (found.missing and not partial):
            raise MemwalkError(
                f"{request.store} lacks {count(found.missing, 'cell')}; `memwalk run` computes them."
            )
        if outputs.has_dataset(found):
            return
        from memwalk.dataset.aggregate import write_dataset

        table = write_dataset(found, scratch / "new").to_dataframe(POINT_AXES)
        table.to_csv(scratch / "summary.csv")
        outputs.provenance.unlink(missing_ok=True)
        replace_folder(scratch / "new", outputs.dataset)
        write_whole(outputs.summary, (scratch / "summary.csv").read_bytes())
        verdicts = dict.fromkeys(("agrees", "relaxing", "disagrees"), 0) | Counter(table["verdict"])
        stamp = {"fingerprint": out.fingerprint(found), "verdicts": verdicts, **_provenance(found)}
        out.write_stamp(outputs.provenance, stamp)


def _publish(scratch: Path, folder: Path, fingerprint: str, receipt: Path | None) -> None:
    """Move a report and its figures into place. Other files in figures/ are the user's, and stay."""
    for name in out.read_stamp(folder / out.REPORT_STAMP).get("files", []):
        (folder / name).unlink(missing_ok=True)
    (folder / out.REPORT_STAMP).unlink(missing_ok=True)
    files = sorted(str(path.relative_to(scratch)) for path in scratch.rglob("*") if path.is_file())
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (scratch / name).replace(folder / name)
    stamp = {"fingerprint": fingerprint, "files": files, "receipt": str(receipt or "")}
    out.write_stamp(folder / out.REPORT_STAMP, stamp)


def report(request: Request, index: int, receipt: Path | None = None) -> None:
    """Write report.html and the figures."""
    import xarray as xr

    from memwalk.report import write_report

    outputs = out.outputs_of(request)[index]
    with _workspace(outputs.folder) as scratch:
        provenance = out.read_stamp(outputs.provenance)
        shown = {key: value for key, value in provenance.items() if key not in ("fingerprint", "verdicts")}
        dataset = xr.open_zarr(outputs.dataset, chunks=None)
        write_report(
            dataset, scratch, name=outputs.named.name, config_text=outputs.named.text, provenance=shown
        )
        _publish(scratch, outputs.folder, outputs.report_fingerprint(), receipt)


def paper(request: Request, receipt: Path | None = None) -> None:
    """Write the paper's figures from its sweeps."""
    import xarray as xr

    from memwalk.paper import write_paper

    folder = out.paper_folder(request)
    with _workspace(folder) as scratch:
        write_paper(
            {o.named.name: xr.open_zarr(o.dataset, chunks=None) for o in out.outputs_of(request)}, scratch
        )
        _publish(scratch, folder, out.paper_fingerprint(request), receipt)
