"""What compiling the kernels adds to the first run on a machine."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import run
from memwalk.config import load_sweep
from memwalk.system.shipped import DEFAULT_CONFIG

_REPEATS = 3


def first_run(scratch: Path) -> Iterator[list[str]]:
    """From the command to the report, with and without compiled kernels in turns."""
    default = load_sweep(DEFAULT_CONFIG).model_dump(mode="json")
    tiny = default | {"grid": default["grid"] | {"gamma": 0.7, "seed": 0}, "t_max": 1000, "walkers": 10}
    for name, config, target in (
        ("default sweep", default, "≤ 1.15"),
        ("tiny sweep of both laws in d = 1 and 3", tiny, "≤ 2"),
    ):
        run(scratch, config | {"walkers": 10})
        pairs = [
            [run(scratch, config, "--cores", 2, cold=cold).to_end for cold in (True, False)]
            for _ in range(_REPEATS)
        ]
        first, warm = map(median, zip(*pairs, strict=True))
        yield [
            f"{name}: no compiled kernel, over warm",
            f"{first / warm:.2f} ({first:.1f} s / {warm:.1f} s)",
            target,
        ]
