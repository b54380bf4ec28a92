"""The batch system's own commands: submit, list, cancel.

Sites wrap them in scripts that print what they like, and a submission that failed may be queued all the same. So no
printed id is ever read: each job has a name of its own, and only a listing says what is in the queue.
"""

import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Literal, Self

from memwalk.errors import MemwalkError
from memwalk.execution.cluster import listings
from memwalk.execution.cluster.listings import LASTING_REASONS, Job
from memwalk.execution.cluster.site import Site
from memwalk.system.process_identity import user_name

GRACE = 30.0  # seconds for which a submitted job may be missing from listings
_ANSWER = 120.0  # seconds that a command may take
_UNKNOWN_TRIES = 5

_SUBMIT = {"slurm": ["sbatch", "--job-name"], "lsf": ["bsub", "-J"]}
_CANCEL = {"slurm": "scancel", "lsf": "bkill"}
# These hide jobs from a listing or from a cancellation, or are of the job that the driver itself runs in.
_MISLEADING = ("SQUEUE_", "SCANCEL_", "SLURM_MEM_PER_", "SLURM_ARRAY_")

Kind = Literal["lasting", "limit", "hiccup", "unknown"]
_KINDS: dict[Kind, str] = {  # the first that matches
    "hiccup": r"time(d )?out|temporar|try again|unable to (contact|send)|cannot connect|not responding|is down",
    "lasting": LASTING_REASONS
    + r"|invalid|illegal|unrecognized option|unknown (queue|resource)|does not exist|no such queue"
    r"|can ?not be satisfied|configuration is not available|time limit is|permission denied|unauthorized"
    r"|violates queue|exceeds queue resource|no suitable queues|cannot exceed|bad (argument|resource)",
    "limit": r"Submit\w*(Limit|Job)|submit limit|MaxJobCount|maximum number of jobs|would exceed|jobs are allowed"
    r"|job threshold",
}


class QueueError(MemwalkError):
    def __init__(self, words: str, kind: Kind | None = None) -> None:
        super().__init__(words)
        matches = (kind for kind, pattern in _KINDS.items() if re.search(pattern, words, re.IGNORECASE))
        self.kind: Kind = kind or next(matches, "unknown")

    def is_final(self, tries: int) -> bool:
        """Whether to give up a submission after this many failures in a row."""
        return self.kind == "lasting" or (self.kind == "unknown" and tries >= _UNKNOWN_TRIES)

    @property
    def may_be_queued(self) -> bool:
        return self.kind in ("hiccup", "unknown")


def back_off(failures: int) -> float:
    """Seconds until the next try."""
    return float(2 ** min(failures, 7))


def never_starts(job: Job) -> MemwalkError:
    return MemwalkError(f"job {job.id} can never start: {job.state}. Check the site file.")


class Queue:
    def __init__(self, scheduler: str, clusters: Iterable[str] = ()) -> None:
        self.scheduler, self.clusters = scheduler, frozenset(clusters)
        self.may_have_taken_a_job = False
        self.given_up: Callable[[], bool] = bool  # a command that hangs is ended when this says so

    @classmethod
    def of(cls, site: Site) -> Self:
        """Slurm lists and cancels on another cluster only if it is named again."""
        named = re.findall(r"(?:^|\s)(?:-M\s*|--clusters?[=\s]+)([\w,.-]+)", " ".join(site.options))
        names = os.environ.get("SBATCH_CLUSTERS") or "".join(named[-1:])
        return cls(site.scheduler, names.split(",") if names and site.scheduler == "slurm" else ())

    def _call(self, *command: str, script: str = "") -> str:
        if not shutil.which(command[0]):
            raise QueueError(
                f"{command[0]} is not on the PATH. Is this a login node of the cluster?", "lasting"
            )
        environment = {name: value for name, value in os.environ.items() if not name.startswith(_MISLEADING)}
        start, pipe = time.monotonic(), subprocess.PIPE
        try:  # in a session of its own, so that it can be ended with all that a wrapper has started
            process = subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env=environment,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise QueueError(f"{command[0]} could not be started: {error}", "unknown") from error
        with process:
            unsent: str | None = script
            try:
                while True:
                    with suppress(subprocess.TimeoutExpired):
                        answer, complaint = process.communicate(unsent, timeout=0.2)
                        break
                    unsent, waited = None, time.monotonic() - start
                    if waited > _ANSWER or self.given_up():
                        raise QueueError(f"{command[0]} gave no answer in {waited:.0f} s", "hiccup")
            except BaseException:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise
        if process.returncode and "No unfinished job found" not in answer + complaint:  # LSF's empty list
            words = " ".join((complaint if complaint.strip() else answer).split())
            raise QueueError(f"{command[0]} failed: {words}")
        return answer

    def submit(self, name: str, script: str) -> None:
        """The name is on the command line, where neither a directive nor a variable overrides it."""
        if self.scheduler == "lsf" and (array := re.search(r"^#BSUB -J \S*?(\[.*)", script, re.MULTILINE)):
            name += array[1]
        before, self.may_have_taken_a_job = self.may_have_taken_a_job, True
        try:
            answer = self._call(*_SUBMIT.get(self.scheduler, ["qsub", "-N"]), name, script=script)
        except QueueError as error:
            self.may_have_taken_a_job = before or error.may_be_queued
            raise
        self.clusters |= set(re.findall(r"Submitted batch job \d+ on cluster (\S+)", answer))

    def listed(self, prefix: str) -> list[Job]:
        """The user's jobs whose names begin so, and that have not ended."""
        user = user_name()
        if self.scheduler == "slurm":
            where = [f"--clusters={','.join(sorted(self.clusters))}"] if self.clusters else []
            jobs = listings.slurm(
                self._call("squeue", "--all", "--format=%F|%j|%P|%T|%r", "-u", user, *where)
            )
        elif self.scheduler == "sge":
            jobs = listings.sge(self._call("qstat", "-xml", "-u", user))
        elif self.scheduler == "lsf":
            jobs = listings.lsf(self._call("bjobs", "-u", user, "-o", "jobid stat job_name delimiter='|'"))
        else:  # only the full form has whole names, and it cannot be limited to a user
            ids = re.findall(r"^\d+(?:\[\])?(?:\.\S+)?$", self._call("qselect", "-u", user), re.MULTILINE)
            jobs = listings.pbs(self._call("qstat", "-f", *ids) if ids else "")
        return [job for job in jobs if job.name.startswith(prefix)]

    def cancel(self, jobs: list[Job]) -> None:
        """Only a later listing shows whether it worked: some systems complain of a job that has just ended."""
        for cluster in {job.cluster for job in jobs}:
            ids = sorted({job.id for job in jobs if job.cluster == cluster})
            where = [f"--clusters={cluster}"] if cluster else []
            self._call(_CANCEL.get(self.scheduler, "qdel"), *where, *ids)

    def clear(self, prefix: str) -> set[str]:
        """Cancel the jobs whose names begin so, until a listing shows none. Returns their ids."""
        deadline, pause = time.monotonic() + GRACE, 0.1
        self.given_up = lambda: time.monotonic() > deadline
        cancelled: set[str] = set()
        while True:
            what, why = f"jobs named {prefix}*", "They do not leave it."
            try:
                jobs = [job for job in self.listed(prefix) if job.phase != "leaving"]
                if not jobs:
                    return cancelled
                ids = {job.id for job in jobs}
                cancelled, what = cancelled | ids, f"jobs {', '.join(sorted(ids))}"
                self.cancel(jobs)
            except QueueError as error:
                why = str(error)
                if "not on the PATH" in why:
                    deadline = 0
            if time.monotonic() + pause > deadline:
                raise MemwalkError(f"{what} may still be in the queue. {why}")
            time.sleep(pause)
            pause *= 2

    def place(self, name: str, script: str, say: Callable[[str], None]) -> Job | None:
        """Submit one job, once, however many tries that takes. None if it is over before a listing shows it."""
        tries = 0
        while True:
            try:
                self.submit(name, script)
                job = self._awaited(name)
                break
            except QueueError as error:
                tries += 1
                if error.is_final(tries):
                    raise MemwalkError(f"the job was rejected. {error}") from error
                say(f"Trying again in a while. {error}")
                if error.may_be_queued and (job := self._awaited(name)):
                    break
                time.sleep(back_off(tries))
        if job and job.phase == "hopeless":
            raise never_starts(job)
        return job

    def _awaited(self, name: str) -> Job | None:
        deadline, tries = time.monotonic() + GRACE, 0
        while True:
            try:
                jobs = [job for job in self.listed(name) if job.name == name]
                if jobs or time.monotonic() > deadline:
                    return jobs[0] if jobs else None
            except QueueError as error:
                if error.is_final(tries):
                    raise MemwalkError(f"cannot tell whether job {name} is in the queue. {error}") from error
            time.sleep(back_off(tries) / 2)
            tries += 1
