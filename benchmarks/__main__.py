"""`make bench [ARGS=SECTION...]`: print the tables of docs/performance.md. Run it on an idle machine."""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks import (
    estimates,
    first_run,
    history,
    kernel,
    models,
    pipeline,
    rival,
    scale,
    seeds,
    steps,
    tasks,
)

_SECTIONS = (
    rival.beside_xyzpy,
    rival.under_snakemake,
    pipeline.overhead,
    first_run.first_run,
    pipeline.large_cell,
    pipeline.many_cells,
    pipeline.long_runs,
    tasks.task_costs,
    scale.many_workers,
    seeds.target_saving,
    seeds.target_bias,
)
TABLES = {"kernel": kernel, "history": history, "models": models, "steps": steps, "estimates": estimates}
PIPELINE = {section.__name__: section for section in _SECTIONS}


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - {*TABLES, *PIPELINE}:
        sys.exit(f"no section {unknown.pop()}; there are {', '.join([*TABLES, *PIPELINE])}")
    for table in (table for name, table in TABLES.items() if name in chosen):
        print_table(table.HEADER, table.rows())
    if sections := [section for name, section in PIPELINE.items() if name in chosen]:
        with tempfile.TemporaryDirectory() as scratch:
            print_table(pipeline.HEADER, (row for section in sections for row in section(Path(scratch))))


if __name__ == "__main__":
    main(sys.argv[1:] or [*TABLES, *PIPELINE])
