"""IBM's LSF, from version 10.1 on."""

import math
import re
from collections.abc import Collection, Iterator, Mapping

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob


def _full_name(job: JobSpec) -> str:
    """The name, with the indices that make the job an array."""
    return f"{job.name}[1-{job.array.size}]%{job.array.at_once}" if job.array else job.name


def _memory_requests(job: JobSpec, parameters: str) -> Iterator[str]:
    """Yield the limit on memory, and its reservation. A bare number would be in whatever unit the cluster has set."""
    yield f"-M {job.megabytes}MB"
    if not any(re.search(r"rusage\[[^]]*\bmem\b", line) for line in job.own_directives):
        by_the_core = re.search(r"RESOURCE_RESERVE_PER_(TASK|SLOT) *= *Y", parameters, re.IGNORECASE)
        shares = job.cores if by_the_core else 1
        yield f'-R "rusage[mem={math.ceil(job.megabytes / shares)}MB]"'


class Lsf(BatchSystem):
    title = "LSF"
    spellings = ("ibmlsf", "spectrumlsf")
    mark = "#BSUB"
    submit_program = "bsub"
    cancel_program = "bkill"
    id_variable = "LSB_JOBID"
    index_variable = "LSB_JOBINDEX"
    lasting_errors = (
        "no such queue",
        "cannot exceed",
        "bad (argument|resource|host|user group|job name)",
        "cannot use the queue",
        "too (many|few) (processors|tasks)",
        "dependency condition",
        "no matching job",
    )
    limit_errors = ("job threshold", "reached its job limit", "array index too large")
    passing_errors = ("queue has been closed", "authentication")
    harmless_errors = r"No unfinished job found"

    def directives(self, job: JobSpec, ask: Call) -> Iterator[str]:
        yield f"-J {_full_name(job)}"
        if job.queue:
            yield f"-q {job.queue}"
        if job.account:
            yield f'-P "{job.account}"'
        yield f"-n {job.cores}"
        if job.cores > 1:
            yield '-R "span[hosts=1]"'
        yield from _memory_requests(job, ask("bparams", "-a"))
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

    def environment(self, variables: Mapping[str, str]) -> dict[str, str]:
        # At a limit, bsub would otherwise try again for ever, and give no answer.
        return {**variables, "LSB_NTRIES": "1"}
