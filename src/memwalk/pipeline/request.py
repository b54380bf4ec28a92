"""What the user asked for, read and checked once, so that editing a config mid-run is safe."""

import json
import os
import re
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from memwalk.config import Sweep, echo, load_model, load_sweep, read_text, sweep_from_mapping
from memwalk.errors import ConfigError
from memwalk.execution.cluster.site import Credentials, Site, parse_size
from memwalk.pipeline.results import Results
from memwalk.store.format import store_in
from memwalk.system import shipped

Config = str | os.PathLike[str] | Mapping[str, Any]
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
    site: Site
    cores: int
    paper: bool = False
    threads: int | None = None  # of a cluster that is there already
    shard: tuple[int, int] | None = None  # I of N

    def __post_init__(self) -> None:
        for folder in (self.out, self.store, *(results.folder for results in self.sweeps)):
            if cause := next(filter(None, map(_unusable, (*reversed(folder.parents), folder))), None):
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
        return "\n".join([*lines, self.site.echo()] if self.site != Site() else lines)


def read_sweep(
    config: Config | Sweep, out: Path, name: str | None = None, overrides: Sequence[str] = ()
) -> Results:
    if isinstance(config, Mapping | Sweep):
        data = config.model_dump() if isinstance(config, Sweep) else config
        if isinstance(config, Sweep):  # which no dump has
            overrides = [*["record.fill_in=true"] * config.record.fill_in, *overrides]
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


def read_site(source: Config | None, address: str | None = None, memory: str | None = None) -> Site:
    """The site's settings, with the flags that override them."""
    site = Site() if source is None else load_model(Site, source)
    changes: dict[str, Any] = {}
    if source and site.credentials:
        beside = Path() if isinstance(source, Mapping) else Path(source).parent
        files = {name: (beside / file.expanduser()).absolute() for name, file in site.credentials}
        for name, file in files.items():
            if not file.is_file():
                raise ConfigError(f"{source}: credentials.{name}: there is no file {file}")
        changes["credentials"] = Credentials(**files)
    if address:
        if site.is_batch:
            raise ConfigError(f"--address cannot go with scheduler: {site.scheduler} in {source}")
        changes["address"] = address
    if memory:
        try:
            parse_size(memory)
        except ValueError as error:
            raise ConfigError(f"memory: {error}") from error
        changes["worker_memory"] = memory
    return site.model_copy(update=changes)
