"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from memwalk import __version__
from memwalk.errors import ConfigError, MemwalkError

_PATH = click.Path(path_type=Path)
_config = click.argument("config", type=_PATH)
_out = click.option("--out", type=_PATH, default="results", show_default=True, help="The results folder.")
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
    click.option("--cores", type=click.IntRange(min=1), help="Local workers.  [default: all cores]"),
    click.option("--memory", metavar="SIZE", help="The most memory for one worker, as in 4GB."),
    click.option("--site", type=_PATH, help="A file that says where to run, such as on Slurm."),
)
_how = _options(
    click.option("--address", help="Use the workers of the Dask scheduler at this address."),
    click.option("--submit", is_flag=True, help="Run the driver as a batch job too, and return."),
    click.option("--dry-run", "-n", is_flag=True, help="Print the cost and the job script; run nothing."),
)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MemwalkError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, ConfigError) else 1)
        except KeyboardInterrupt:
            from memwalk.pipeline.launch import INTERRUPTED

            click.echo(f"\n{INTERRUPTED}", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="memwalk %(version)s")
def main() -> None:
    """Map the localization transition of random walks with memory."""


def _state(
    configs: Sequence[Path],
    out: Path,
    overrides: Sequence[str],
    cores: int | None = None,
    memory: str | None = None,
    site: Path | None = None,
    address: str | None = None,
    paper: bool = False,
) -> Any:
    from memwalk.cluster.site import available_cores
    from memwalk.pipeline.request import make_request, read_site, read_sweep
    from memwalk.pipeline.state import State

    sweeps = [read_sweep(config, overrides) for config in configs]
    request = make_request(sweeps, out, read_site(site, address, memory), paper=paper)
    return State(request, cores or available_cores())


def _run(configs: Sequence[Path], submit: bool, dry_run: bool, **settings: Any) -> None:
    from memwalk.pipeline import launch, outputs, submission

    state = _state(configs, **settings)
    state.check()
    request, cost = state.request, state.describe()
    arguments = [argument for argument in sys.argv[1:] if argument not in ("--submit", "--dry-run", "-n")]
    if dry_run:
        click.echo("\n\n".join([cost, *submission.scripts(request, arguments if submit else None)]))
    elif state.is_complete():
        click.echo(f"{cost}\n{outputs.conclusion(request)}")
    elif submit:
        click.echo(f"{cost}\n{submission.submit_driver(request, arguments)}")
    else:
        launch.run_workflow(state)
        click.echo(outputs.conclusion(request))


@main.command()
@click.argument("config", type=_PATH, default="sweep.yaml")
def init(config: Path) -> None:
    """Write a commented config to start from."""
    from memwalk.config import TEMPLATE
    from memwalk.files import write_whole

    if config.exists():
        raise ConfigError(f"{config} exists already; name another file")
    write_whole(config, TEMPLATE.encode())
    click.echo(f"Wrote {config}. Run it with: memwalk run {config}")


@main.command()
@_options(_config, _out, _set, _where, _how)
def run(config: Path, **settings: Any) -> None:
    """Compute the missing cells of a sweep, and write its results."""
    _run([config], **settings)


@main.command()
@_options(_out, _set, _where, _how)
def paper(**settings: Any) -> None:
    """Reproduce the figures of arXiv:1708.05614."""
    from memwalk.shipped import paper_configs

    _run(paper_configs(), paper=True, **settings)


@main.command()
@_options(_config, _out, _set, _where)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def status(config: Path, as_json: bool, **settings: Any) -> None:
    """Count done and missing cells, and estimate what is left."""
    state = _state([config], **settings)
    for damage in state.damaged:
        click.echo(f"Warning: {damage}. Its cells count as missing.", err=True)
    click.echo(json.dumps(state.status(), indent=2) if as_json else state.describe())


@main.command()
@_options(_config, _out, _set)
def aggregate(config: Path, **settings: Any) -> None:
    """Write the results from the cells so far; the rest are NaN."""
    from memwalk.pipeline import outputs, steps

    request = _state([config], **settings).request
    steps.aggregate(request, 0, partial=True)
    steps.report(request, 0)
    click.echo(outputs.conclusion(request))


@main.command()
@_out
def verify(out: Path) -> None:
    """Check every part of a store against its checksum."""
    from memwalk.store.upkeep import verify_store

    click.echo(verify_store(out))


@main.command()
@click.argument("configs", nargs=-1, required=True, type=_PATH)
@_options(_out, _set)
@click.option("--delete", is_flag=True, help="Remove the cells, for good.")
def prune(configs: Sequence[Path], out: Path, overrides: Sequence[str], delete: bool) -> None:
    """List, or remove, the cells that none of CONFIGS uses."""
    from memwalk.config import load_sweep
    from memwalk.store.upkeep import prune_store

    prune_store(out, [load_sweep(config, overrides) for config in configs], click.echo, delete=delete)
