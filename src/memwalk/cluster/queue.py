"""The batch system's own commands: submit, list, cancel."""

import getpass
import re
import shutil
import subprocess
from collections.abc import Iterable

from memwalk.cluster.scripts import job_class
from memwalk.cluster.site import Site
from memwalk.errors import MemwalkError

# For each system: the command that lists a user's jobs, and the column that says how each stands.
_LISTING = {
    "slurm": (["squeue", "--noheader", "--all", "--format=%i %r", "--user"], 1),
    "pbs": (["qstat", "-u"], -2),
    "sge": (["qstat", "-u"], 4),
    "lsf": (["bjobs", "-w", "-u"], 2),
}
_ENDED = {"C", "F", "DONE", "EXIT"}


def _call(command: list[str], script: str = "") -> str:
    if not shutil.which(command[0]):
        raise MemwalkError(f"{command[0]} is not on the PATH. Is this a login node of the cluster?")
    try:
        # In a session of its own, where Ctrl-C cannot cut a submission off before it has told its id.
        done = subprocess.run(
            command, input=script, capture_output=True, text=True, timeout=120, start_new_session=True
        )
    except subprocess.TimeoutExpired as error:
        raise MemwalkError(f"{command[0]} gave no answer in {error.timeout:.0f} s") from error
    answer = f"{done.stderr}\n{done.stdout}".strip()
    if done.returncode and "No unfinished job found" not in answer:  # LSF's word for an empty list
        raise MemwalkError(f"{command[0]} failed: {answer}")
    return done.stdout


def submit(site: Site, script: str) -> str:
    kind = job_class(site)
    answer = _call([kind.submit_command], script)
    if not (match := re.search(kind.job_id_regexp, answer)):
        raise MemwalkError(f"{kind.submit_command} gave no job id: {answer.strip()}")
    return match["job_id"]


def cancel(site: Site, jobs: Iterable[str]) -> None:
    if jobs := list(jobs):
        _call([job_class(site).cancel_command, *jobs])


def parse_listing(scheduler: str, listing: str) -> dict[str, str]:
    column = _LISTING[scheduler][1]
    rows = (line.split() for line in listing.splitlines())
    states = {
        match[0]: row[column]
        for row in rows
        if len(row) > abs(column) and (match := re.match(r"\d+", row[0]))
    }
    return {job: state for job, state in states.items() if state not in _ENDED}


def listed(site: Site) -> dict[str, str]:
    """The user's jobs that have not ended, each with the batch system's word for how it stands."""
    return parse_listing(site.scheduler, _call([*_LISTING[site.scheduler][0], getpass.getuser()]))
