"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import json
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from memwalk import __version__
from memwalk.display.console import say
from memwalk.errors import ConfigError, MemwalkError
from memwalk.system.signals import INTERRUPTED, take_over

if TYPE_CHECKING:
    from memwalk.pipeline.state import State

_RUNS_SHOWN = 10
_PATH = click.Path(path_type=Path)
_config = click.argument("config", type=_PATH)
_out = click.option("--out", type=_PATH, default="results", show_default=True, help="The results folder.")
_name = click.option("--name", help="The sweep's own folder in it.  [default: the config's name]")
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_cores = click.option("--cores", type=click.IntRange(min=1), help="Local workers.  [default: all cores]")
_set = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting, as in 'q=[0.1,0.2]'."
)


def _options(*options: Callable[..., Any]) -> Callable[..., Any]:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


_where = _options(
    _cores,
    click.option("--memory", metavar="SIZE", help="The most memory for one worker, as in 4GB."),
    click.option("--site", type=_PATH, help="A file that says where to run, such as on Slurm."),
)
_how = _options(
    click.option("--address", help="Use the workers of the Dask scheduler at this address."),
    click.option("--submit", is_flag=True, help="Run the driver as a batch job too, and return."),
    click.option("--shard", metavar="I/N", help="Compute only share I of N, here, and write no results."),
    click.option("--dry-run", "-n", is_flag=True, help="Print the cost and the job script; run nothing."),
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        take_over()
        warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
        try:
            return super().invoke(ctx)
        except MemwalkError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, ConfigError) else 1)
        except KeyboardInterrupt:
            click.echo(f"\n{INTERRUPTED}", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="memwalk %(version)s")
def main() -> None:
    """Map the localization transition of random walks with memory."""


def _state(
    config: Path | None,
    out: Path,
    overrides: Sequence[str],
    name: str | None = None,
    cores: int | None = None,
    memory: str | None = None,
    site: Path | None = None,
    address: str | None = None,
    shard: str | None = None,
    echo: bool = False,
) -> "State":
    """Of one sweep, or without a config of the paper's."""
    from memwalk.execution.cluster.submitted_job import SubmittedJob
    from memwalk.pipeline.request import Request, paper_sweeps, read_shard, read_site, read_sweep
    from memwalk.pipeline.state import State
    from memwalk.system.machine import available_cores

    out = out.absolute()
    sweeps = [read_sweep(config, out, name, overrides)] if config else paper_sweeps(out, overrides)
    if shard and address:
        raise ConfigError("a shard runs where it is started, so --shard cannot go with --address")
    where, share = read_site(site, address, memory), None if shard is None else read_shard(shard)
    own = (
        where.cores if where.shards and SubmittedJob.current() else None
    )  # a shard or the last job has no workers
    request = Request(sweeps, out, where, own or cores or available_cores(), not config, own, share)
    if echo:
        say(request.echo())
    return State(request)


def _run(config: Path | None, submit: bool, dry_run: bool, **settings: Any) -> None:
    from memwalk.execution.cluster.submitted_job import SubmittedJob
    from memwalk.pipeline import resubmit, submission
    from memwalk.pipeline import run as direct

    if submit and settings["shard"]:
        raise ConfigError("--shard cannot go with --submit; to submit shards, set shards in the site file")
    state = _state(config, echo=True, **settings)
    request = state.request
    if submit and not request.site.is_batch:
        raise ConfigError("--submit needs a --site file that names a batch scheduler")
    arguments = [argument for argument in sys.argv[1:] if argument not in ("--submit", "--dry-run", "-n")]

    def announce() -> None:
        state.check()
        for results in request.sweeps:
            results.announce()
        click.echo(state.describe())

    if dry_run:
        announce()
        for paragraph in submission.preview(state, arguments, submitted=submit):
            click.echo(f"\n{paragraph}")
    elif request.shard:
        direct.shard(state)
    elif turn := SubmittedJob.current():
        resubmit.take_turn(state, turn, arguments)
    elif not (submit or request.site.shards):
        direct.run(state)
    elif state.fault():
        announce()
        click.echo(submission.submit_first(state, arguments))
    else:
        direct.say_done(state)


@main.command()
@click.argument("config", type=_PATH, default="sweep.yaml")
def init(config: Path) -> None:
    """Write a commented config to start from."""
    from memwalk.config import TEMPLATE
    from memwalk.system.files import write_whole

    if config.exists():
        raise ConfigError(f"{config} exists already; name another file")
    write_whole(config, TEMPLATE.encode())
    click.echo(f"Wrote {config}. Run it with: memwalk run {config}")


@main.command()
@_options(_config, _out, _name, _set, _where, _how)
def run(config: Path, **settings: Any) -> None:
    """Compute the missing cells of a sweep, and write its results."""
    _run(config, **settings)


@main.command()
@_options(_out, _set, _where, _how)
def paper(**settings: Any) -> None:
    """Reproduce the figures of arXiv:1708.05614."""
    _run(None, **settings)


@main.command()
@_options(_config, _out, _name, _set, _where, _json)
def status(config: Path, as_json: bool, **settings: Any) -> None:
    """Count done and missing cells, and estimate what is left."""
    from memwalk.store.heartbeat import live

    state = _state(config, echo=not as_json, **settings)
    for damage in state.damaged:
        click.echo(f"Warning: {damage}. Its cells count as missing.", err=True)
    status, fault = state.status(), state.fault()
    stale = f" The results are not up to date: {fault}." if fault and not status["missing"] else ""
    runs = live(state.request.store)
    if as_json:
        click.echo(
            json.dumps(status | {"up_to_date": not fault, "runs": [r.shown() for r in runs]}, indent=2)
        )
        return
    click.echo(state.describe() + stale)
    for one in runs[:_RUNS_SHOWN]:
        click.echo(f"Live: {one}")
    if len(runs) > _RUNS_SHOWN:
        click.echo(f"Live: {len(runs) - _RUNS_SHOWN} more; --json lists all.")


@main.command()
@_options(_config, _out, _name, _set, _cores)
def aggregate(config: Path, **settings: Any) -> None:
    """Write the results from the cells so far; the rest are NaN."""
    from memwalk.pipeline import run as direct

    direct.aggregate(_state(config, **settings))


@main.command(name="list")
@_options(_out, _json)
def list_store(out: Path, as_json: bool) -> None:
    """Say what a store holds."""
    from memwalk.pipeline import maintenance

    found = maintenance.contents(out)
    click.echo(json.dumps(found, indent=2) if as_json else maintenance.describe_contents(found))


@main.command()
@_out
def verify(out: Path) -> None:
    """Check the store and the results against their checksums."""
    from memwalk.pipeline import maintenance

    maintenance.verify(out, click.echo)


@main.command()
@click.argument("configs", nargs=-1, required=True, type=_PATH)
@_options(_out, _set)
@click.option("--delete", is_flag=True, help="Remove the cells, for good.")
@click.option(
    "--ignore-results", is_flag=True, help="Do not spare the cells behind other results in the folder."
)
def prune(configs: Sequence[Path], out: Path, overrides: Sequence[str], **flags: bool) -> None:
    """List, or remove, the cells that neither CONFIGS nor any results use."""
    from memwalk.config import load_sweep
    from memwalk.pipeline import maintenance

    maintenance.prune(out, [load_sweep(config, overrides) for config in configs], click.echo, **flags)
