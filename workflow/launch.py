"""`make run` and `make paper`: start Snakemake with the flags of `memwalk run` or `memwalk paper`.

Any other option is passed on to Snakemake, such as --forceall.
"""

import json
import os
import sys
from pathlib import Path
from typing import Unpack

import click

from memwalk import cli
from memwalk.pipeline.run import say_done
from memwalk.system.shipped import SNAKEFILE


def launch(
    submit: bool,
    dry_run: bool,
    snakemake_options: tuple[str, ...],
    config: Path | None = None,
    **flags: Unpack[cli.Flags],
) -> None:
    state = cli.read_state(config, flags, echo=True)
    request = state.request
    if submit or dry_run or request.shard or request.resources.shards:
        # These make no results in this process, so there is no job for Snakemake.
        if snakemake_options:
            raise click.UsageError(f"{snakemake_options[0]} cannot go with --dry-run, --submit or shards")
        cli.carry_out(state, submit=submit, dry_run=dry_run)
        return
    if not snakemake_options and not state.fault():
        say_done(state)

    values = {"sweep": config, "set": flags["overrides"]}
    values |= {key: flags.get(key) for key in ("out", "name", "site", "address", "memory")}
    pairs = [f"{key}={json.dumps(v, default=str, ensure_ascii=False)}" for key, v in values.items() if v]
    command = [sys.executable, "-m", "snakemake", "all" if config else "paper", *snakemake_options]
    if not snakemake_options:
        command += ["--quiet", "rules", "host"]
    command += ["--snakefile", str(SNAKEFILE), "--cores", str(request.cores), "--config", *pairs]
    os.execv(sys.executable, command)


def _like(command: click.Command) -> click.Command:
    others = click.Argument(["snakemake_options"], nargs=-1, type=click.UNPROCESSED)
    settings = {"ignore_unknown_options": True}
    return click.Command(command.name, settings, launch, [*command.params, others], command.help)


if __name__ == "__main__":
    cli.Commands(commands=[_like(cli.run), _like(cli.paper)])(prog_name="make")
