"""What the user asked for, read and checked once, so that editing a config mid-run is safe."""

import json
import os
import re
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from memwalk.config import Sweep, echo, load_model, load_sweep, read_text, sweep_from_mapping
from memwalk.errors import ConfigError
from memwalk.execution.cluster.resources import Credentials, Resources, parse_size
from memwalk.execution.dask_failures import import_dask
from memwalk.pipeline.results import Results, paper_product
from memwalk.store.format import store_in
from memwalk.system import shipped
from memwalk.system.machine import available_cores

Config = str | os.PathLike[str] | Mapping[str, object]
_RESERVED = ("cells", "logs", "paper")


def _unusable(path: Path) -> str | None:
    """Why this can never be a folder. Whether it takes a write shows only when there is something to write."""
    try:
        if not stat.S_ISDIR(path.stat().st_mode):
            return f"{path} is a file, so it cannot be a folder"
    except FileNotFoundError:
        return f"{path} is a link to {path.readlink()}, which does not exist" if path.is_symlink() else None
    except (OSError, ValueError) as error:
        return f"{path}: {getattr(error, 'strerror', error)}"
    return None if os.access(path, os.X_OK) else f"you have no permission to enter {path}"


@dataclass(frozen=True)
class Request:
    sweeps: list[Results]
    out: Path
    resources: Resources
    cores: int
    paper: bool = False
    threads: int | None = None  # of a cluster that is there already
    shard: tuple[int, int] | None = None  # I of N

    def __post_init__(self) -> None:
        for folder in (self.out, self.store, *(results.folder for results in self.sweeps)):
            for path in (*reversed(folder.parents), folder):
                if cause := _unusable(path):
                    raise ConfigError(f"the results cannot go to {folder}: {cause}")
            if folder.is_dir() and folder != self.out and not os.access(folder, os.R_OK):
                raise ConfigError(f"the results cannot go to {folder}: you have no permission to read it")

    @property
    def store(self) -> Path:
        return store_in(self.out)

    def echo(self) -> str:
        """What was understood."""
        names = ", ".join(results.folder.name for results in self.sweeps)
        lines = [f"Sweeps: {names}" if self.paper else echo(self.sweeps[0].sweep)]
        if self.resources != Resources():
            lines.append(self.resources.echo())
        return "\n".join(lines)

    def conclusion(self) -> str:
        """How the results compare with theory, and where they are."""
        lines = [results.conclusion() for results in self.sweeps]
        if self.paper:
            folder = paper_product(self.sweeps).folder
            lines.append(f"The paper's figures are in {folder}: report.html, figures/")
        return "\n".join(lines)


def read_request(
    config: Config | Sweep | None,
    out: Path,
    *,
    name: str | None = None,
    overrides: Sequence[str] = (),
    cores: int | None = None,
    memory: str | None = None,
    site: Config | None = None,
    address: str | None = None,
    shard: str | None = None,
) -> Request:
    """The arguments are the flags of `memwalk run`. Without a config, it is for the paper's sweeps."""
    out = out.absolute()
    sweeps = paper_sweeps(out, overrides) if config is None else [read_sweep(config, out, name, overrides)]
    if shard and address:
        raise ConfigError("a shard runs where it is started, so --shard cannot go with --address")
    resources = read_site_file(site, address, memory)
    share = None if shard is None else read_shard(shard)
    import_dask()
    return Request(sweeps, out, resources, cores or available_cores(), paper=config is None, shard=share)


def read_sweep(
    config: Config | Sweep, out: Path, name: str | None = None, overrides: Sequence[str] = ()
) -> Results:
    if isinstance(config, Mapping | Sweep):
        data = config.model_dump() if isinstance(config, Sweep) else config
        if isinstance(config, Sweep) and config.record.fill_in:  # which no dump has
            overrides = ["record.fill_in=true", *overrides]
        sweep, default = sweep_from_mapping(data, "config", overrides), "sweep"
        text = json.dumps(sweep.model_dump(mode="json", exclude_defaults=True))
    else:
        sweep, default = load_sweep(config, overrides), Path(config).stem
        text = read_text(config) + "".join(f"\n# --set {item}" for item in overrides)
    name = default if name is None else name
    if name.lower() in _RESERVED or not name or name.startswith(".") or "/" in name:
        raise ConfigError(
            f"a sweep cannot be named {name!r}: its results need a folder of their own. Use --name."
        )
    return Results(out / name, sweep, text)


def paper_sweeps(out: Path, overrides: Sequence[str] = ()) -> list[Results]:
    return [read_sweep(path, out, None, overrides) for path in shipped.paper_configs()]


def read_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ConfigError(f"--shard {text}: write I/N, with I from 1 to N, as in 3/8")
    return int(match[1]), int(match[2])


def read_site_file(source: Config | None, address: str | None = None, memory: str | None = None) -> Resources:
    """What a site file says, with the flags that override it."""
    resources = Resources() if source is None else load_model(Resources, source)
    changes: dict[str, object] = {}
    if source and resources.credentials:
        beside = Path() if isinstance(source, Mapping) else Path(source).parent
        files = {name: (beside / file.expanduser()).absolute() for name, file in resources.credentials}
        for name, file in files.items():
            if not file.is_file():
                raise ConfigError(f"{source}: credentials.{name}: there is no file {file}")
        changes["credentials"] = Credentials(**files)
    if address:
        if resources.is_batch:
            raise ConfigError(f"--address cannot go with scheduler: {resources.scheduler} in {source}")
        changes["address"] = address
    if memory:
        try:
            parse_size(memory)
        except ValueError as error:
            raise ConfigError(f"memory: {error}") from error
        changes["worker_memory"] = memory
    return resources.model_copy(update=changes)
