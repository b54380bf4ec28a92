"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import json
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Required, TypedDict, Unpack

import click
from click.core import ParameterSource

from memwalk import __version__
from memwalk.display.console import complain, drop_unwritten_output, say
from memwalk.errors import ConfigError, MemwalkError, explain
from memwalk.system.signals import INTERRUPTED, take_over

if TYPE_CHECKING:
    from memwalk.pipeline.state import State

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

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


def _options(*options: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


_where = _options(
    _cores,
    click.option("--memory", metavar="SIZE", help="The most memory for one worker, as in 4GB."),
    click.option("--site", type=_PATH, help="A file that says where to run, such as on Slurm."),
)
_address = click.option("--address", help="Use the workers of the Dask scheduler at this address.")
_how = _options(
    _address,
    click.option("--submit", is_flag=True, help="Run the driver as a batch job too, and return."),
    click.option("--shard", metavar="I/N", help="Compute only share I of N, here, and write no results."),
    click.option("--dry-run", "-n", is_flag=True, help="Print the cost and the job script; run nothing."),
)


class Commands(click.Group):
    """Errors that the user can act on end in a message and an exit code."""

    def invoke(self, ctx: click.Context) -> object:
        take_over()
        warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
        try:
            return super().invoke(ctx)
        except (MemwalkError, PermissionError) as error:
            complain(f"Error: {explain(error)}")
            ctx.exit(2 if isinstance(error, ConfigError) else 1)
        except KeyboardInterrupt:
            complain(f"\n{INTERRUPTED}")
            ctx.exit(130)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="memwalk %(version)s")
def main() -> None:
    """Map the localization transition of random walks with memory."""


class Flags(TypedDict, total=False):
    """Those that say what to compute and where. They are the arguments of `read_request`."""

    out: Required[Path]
    name: str | None
    overrides: Sequence[str]
    cores: int | None
    memory: str | None
    site: Path | None
    address: str | None
    shard: str | None


def read_state(config: Path | None, flags: Flags, *, echo: bool) -> "State":
    """The state of one sweep; without a config, of the paper's. `echo` prints what was understood."""
    from memwalk.pipeline.request import read_request
    from memwalk.pipeline.state import State

    request = read_request(config, **flags)
    if echo:
        say(request.echo())
    return State(request)


def carry_out(state: "State", *, submit: bool, dry_run: bool) -> None:
    """Do what `memwalk run` and `memwalk paper` are asked for."""
    from memwalk.pipeline import run, submission

    request = state.request
    atexit.register(drop_unwritten_output)
    if submit and request.shard:
        raise ConfigError("--shard cannot go with --submit; to submit shards, set shards in the site file")
    if submit and not request.resources.is_batch:
        raise ConfigError("--submit needs a --site file that names a batch scheduler")
    if dry_run:
        _announce(state)
        for paragraph in submission.preview_jobs(state, submit=submit):
            say(f"\n{paragraph}")
    elif request.shard:
        run.shard(state)
    elif not (submit or request.resources.shards):
        run.run(state)
    elif state.fault():
        _announce(state)
        say(submission.submit(state))
    else:
        run.say_done(state)


def _announce(state: "State") -> None:
    state.check()
    for results in state.request.sweeps:
        results.announce()
    say(state.describe())


@main.command()
@click.argument("config", type=_PATH, default="sweep.yaml")
@click.option(
    "--example",
    metavar="[NAME]",
    is_flag=False,
    flag_value="",
    help="Write this example, with its files. Without a name, list the examples.",
)
@click.pass_context
def init(context: click.Context, config: Path, example: str | None) -> None:
    """Write a commented config, or an example, to start from."""
    from memwalk.config import TEMPLATE, examples
    from memwalk.system.files import write_whole

    if example == "":
        say(examples.list_examples())
        return
    if example is None:
        if config.exists():
            raise ConfigError(f"{config} exists already; name another file")
        write_whole(config, TEMPLATE.encode())
        written = [config]
    else:
        is_named = context.get_parameter_source("config") is not ParameterSource.DEFAULT
        written = examples.write_example(example, config if is_named else None)
    say(f"Wrote {', '.join(map(str, written))}. Run it with: memwalk run {written[0]}")


@main.command()
@_options(_config, _out, _name, _set, _where, _how)
def run(config: Path, submit: bool, dry_run: bool, **flags: Unpack[Flags]) -> None:
    """Compute the missing cells of a sweep, and write its results."""
    carry_out(read_state(config, flags, echo=True), submit=submit, dry_run=dry_run)


@main.command()
@_options(_out, _set, _where, _how)
def paper(submit: bool, dry_run: bool, **flags: Unpack[Flags]) -> None:
    """Reproduce the figures of arXiv:1708.05614."""
    carry_out(read_state(None, flags, echo=True), submit=submit, dry_run=dry_run)


@main.command()
@click.option("--error", default=1e-3, show_default=True, help="The error of q_c to reach.")
@click.option("--cpu-hours", default=1.0, show_default=True, help="The most CPU time to spend on simulation.")
@_options(_config, _out, _name, _set, _where, _address)
def threshold(config: Path, error: float, cpu_hours: float, **flags: Unpack[Flags]) -> None:
    """Find q_c from simulation, between the least and the greatest q of a sweep."""
    from memwalk.pipeline.request import read_request

    request = read_request(config, **flags)
    from memwalk.threshold.search import find_thresholds

    find_thresholds(request, error, cpu_hours)


@main.command()
@_options(_config, _out, _name, _set, _where, _json)
def status(config: Path, as_json: bool, **flags: Unpack[Flags]) -> None:
    """Count done and missing cells, and estimate what is left."""
    from memwalk.store.heartbeat import live_runs

    state = read_state(config, flags, echo=not as_json)
    for damage in state.damaged:
        complain(f"Warning: {damage}. Its cells count as missing.")
    status, fault, runs = state.status(), state.fault(), live_runs(state.request.store)
    if as_json:
        say(json.dumps({**status, "up_to_date": not fault, "runs": [one.shown() for one in runs]}, indent=2))
        return
    stale = f" The results are not up to date: {fault}." if fault and not status["missing"] else ""
    say(state.describe() + stale)
    for one in runs[:_RUNS_SHOWN]:
        say(f"Live: {one}")
    if len(runs) > _RUNS_SHOWN:
        say(f"Live: {len(runs) - _RUNS_SHOWN} more; --json lists all.")


@main.command()
@_options(_config, _out, _name, _set, _cores)
def aggregate(config: Path, **flags: Unpack[Flags]) -> None:
    """Write the results from the cells so far; the rest are NaN."""
    from memwalk.pipeline import run

    run.aggregate(read_state(config, flags, echo=False))


@main.command(name="list")
@_options(_out, _json)
def list_store(out: Path, as_json: bool) -> None:
    """Say what a store holds."""
    from memwalk.pipeline import maintenance

    listing = maintenance.contents(out)
    say(json.dumps(listing, indent=2) if as_json else maintenance.describe_contents(listing))


@main.command()
@_out
def verify(out: Path) -> None:
    """Check the store and the results against their checksums."""
    from memwalk.pipeline import maintenance

    maintenance.verify(out, say)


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

    maintenance.prune(out, [load_sweep(config, overrides) for config in configs], say, **flags)
