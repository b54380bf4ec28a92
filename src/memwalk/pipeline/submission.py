"""The driver as a batch job, and the scripts that a dry run shows."""

import time
from pathlib import Path

from memwalk.cluster import queue
from memwalk.cluster.scripts import driver_script, worker_script
from memwalk.errors import ConfigError
from memwalk.files import writing_to
from memwalk.pipeline.request import Request


def new_log_folder(request: Request) -> Path:
    return request.out / "logs" / time.strftime("%Y%m%d-%H%M%S")


def _driver(request: Request, arguments: list[str], log: Path) -> str:
    if not request.site.is_batch:
        raise ConfigError("--submit needs a --site file that names a batch scheduler")
    return driver_script(request.site, arguments, log)


def scripts(request: Request, driver_arguments: list[str] | None) -> list[str]:
    site, logs, shown = request.site, new_log_folder(request), []
    if driver_arguments is not None:
        shown.append(f"The driver's job:\n\n{_driver(request, driver_arguments, logs / 'driver.log')}")
    if site.is_batch:
        address, tls = (
            ("tls://DRIVER:PORT", request.store / ".tls-RUN") if site.tls else ("tcp://DRIVER:PORT", None)
        )
        script = worker_script(site, "memwalk-1", address, tls, logs / "worker-1.log")
        shown.append(f"Up to {site.max_jobs} jobs at a time, each like this:\n\n{script}")
    return shown


def submit_driver(request: Request, arguments: list[str]) -> str:
    log = new_log_folder(request) / "driver.log"
    script = _driver(request, arguments, log)
    with writing_to(log.parent):
        log.parent.mkdir(parents=True, exist_ok=True)
    return f"Submitted the driver as job {queue.submit(request.site, script)}. Its progress goes to {log}"
