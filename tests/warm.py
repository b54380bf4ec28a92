"""Run a command in a fork of a process that has imported its libraries, which is most of the time of a small run.

It reads one request a line, and answers with the exit code. Each command has a process of its own, as for a user.
"""

import gc
import json
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

PROGRAMS = {"memwalk": "memwalk.cli", "snakemake": "snakemake.cli"}


def warm_up(program):
    import_module(PROGRAMS[program])
    if program == "snakemake":
        for module in ("snakemake.workflow", "memwalk.pipeline.rules"):
            import_module(module)
    for module in ("pipeline.run", "pipeline.maintenance", "dataset.stored", "report.sweep"):
        import_module(f"memwalk.{module}")
    for module in ("dask.array", "distributed"):
        import_module(module)
    from memwalk import figures, simulate
    from memwalk.report.plates import draw_plate

    sweep = simulate(q=[0.1, 0.3], gamma=0.7, mu=2, d=1, seed=0, t_max=500, walkers=2, theory=True)
    with tempfile.TemporaryDirectory() as folder:
        draw_plate(Path(folder), "plate", "", [lambda ax: figures.relaxation(sweep, ax)])


def blank_plate(folder, name, caption, panels):
    """In place of `draw_plate`, which is half the time of a small run, for tests that look at no figure."""
    from memwalk.report.plates import Plate

    (folder / "figures").mkdir(exist_ok=True)
    for suffix in ("png", "pdf"):
        (folder / f"figures/{name}.{suffix}").write_text(f"The figure {name} was not drawn.")
    return Plate(name, caption, len(panels), "")


def serve(program):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.disable()
    warm_up(program)
    gc.freeze()
    gc.enable()
    for line in sys.stdin:
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        request = json.loads(line)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        log = os.open(request["log"], os.O_WRONLY | os.O_APPEND)
        for stream in (1, 2):
            os.dup2(log, stream)
        os.chdir(request["cwd"])
        os.environ.clear()
        os.environ.update(request["env"])
        if not request["draw"]:
            import_module("memwalk.report.gallery").draw_plate = blank_plate
        sys.argv = [program, *request["arguments"]]
        sys.exit(import_module(PROGRAMS[program]).main())


if __name__ == "__main__":
    serve(sys.argv[1])
