"""IBM's LSF."""

import math
import re
from collections.abc import Collection, Iterator

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob


def _full_name(job: JobSpec) -> str:
    """The name, with the indices that make the job an array."""
    return f"{job.name}[1-{job.array.size}]%{job.array.at_once}" if job.array else job.name


class Lsf(BatchSystem):
    title = "LSF"
    spellings = ("ibmlsf", "spectrumlsf", "openlava")
    mark = "#BSUB"
    submit_program = "bsub"
    cancel_program = "bkill"
    id_variable = "LSB_JOBID"
    index_variable = "LSB_JOBINDEX"
    lasting_errors = r"no such queue|cannot exceed|bad (argument|resource)"
    limit_errors = r"job threshold"
    harmless_errors = r"No unfinished job found"

    def directives(self, job: JobSpec) -> Iterator[str]:
        yield f"-J {_full_name(job)}"
        if job.queue:
            yield f"-q {job.queue}"
        if job.account:
            yield f'-P "{job.account}"'
        yield f"-n {job.cores}"
        if job.cores > 1:
            yield '-R "span[hosts=1]"'
        yield f"-M {job.megabytes}MB"  # a bare number would be in whatever unit the cluster has set
        hours, minutes = divmod(math.ceil(job.seconds / 60), 60)
        yield f"-W {hours}:{minutes:02}"
        yield "-o /dev/null"
        if job.after:
            yield f'-w "ended({job.after})"'

    def listing(self, call: Call, user: str, clusters: Collection[str]) -> Iterator[ListedJob]:
        text = call("bjobs", "-u", user, "-o", "jobid stat job_name delimiter='|'")
        for number, state, name in re.findall(r"^(\d+)\|([A-Z]+)\|([^[\n]*)", text, re.MULTILINE):
            if state not in ("DONE", "EXIT"):
                yield ListedJob(number, name.strip(), "running" if state == "RUN" else "waiting", state)

    def submit_command(self, job: JobSpec) -> list[str]:
        return [self.submit_program, "-J", _full_name(job)]
