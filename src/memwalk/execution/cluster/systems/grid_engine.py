"""Grid Engine: Sun's, and its descendants."""

import math
import re
from collections.abc import Collection, Iterator

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob, Phase

# A state has several letters, of which the first here decides.
_PHASES: dict[str, Phase] = {"d": "leaving", "E": "hopeless", "r": "running", "t": "running"}


def _memory_requests(job: JobSpec, resource_table: str) -> Iterator[str]:
    """Yield the limit on memory, and a request for each other resource by which the cluster reserves memory.

    A column of the table says whether a resource is reserved: for each core (YES), once (JOB, HOST), or not (NO).
    """
    rows = (line.split() for line in resource_table.splitlines())
    reserved = {row[0]: row[5] for row in rows if len(row) > 5 and row[4] != "NO" and row[5] != "NO"}
    for name in ("h_vmem", "mem_free", "virtual_free", "m_mem_free"):
        if name == "h_vmem" or name in reserved:
            shares = 1 if reserved.get(name) in ("JOB", "HOST") else job.cores
            yield f"-l {name}={math.ceil(job.megabytes / shares)}M"


class GridEngine(BatchSystem):
    title = "Grid Engine"
    spellings = ("gridengine", "sungridengine", "ge", "uge", "age", "oge", "ogs", "soge")
    mark = "#$"
    submit_program = "qsub"
    cancel_program = "qdel"
    id_variable = "JOB_ID"
    index_variable = "SGE_TASK_ID"
    restart_variable = "RESTARTED"
    lasting_errors = (
        "unknown (queue|resource)",
        r"requested [\w ]+ \S+ does not exist",
        "no suitable queues",
        "not allowed to submit",
        "no access to project",
        "no project (was supplied|assigned)",
        "non requestable",
        "lower than minimum",
    )
    limit_errors = ("jobs are allowed", r"job with more than \d+ tasks")
    passing_errors = ("can't resolve (host|group)", "getpwuid")

    # h_vmem limits address space, of which a worker's libraries and threads take this much without using it.
    unused_memory = 2**29
    # It counts what each thread reserves, and may set the stack of each to all of it.
    first_commands = ("ulimit -S -s 8192", "export MALLOC_ARENA_MAX=1 OPENBLAS_NUM_THREADS=1")

    def directives(self, job: JobSpec, ask: Call) -> Iterator[str]:
        yield f"-N {job.name}"
        if job.queue:
            yield f"-q {job.queue}"
        if job.account:
            yield f"-P {job.account}"
        # Each cluster names its own parallel environments, and most have this one.
        if job.cores > 1 and not any(line.startswith("-pe") for line in job.own_directives):
            yield f"-pe smp {job.cores}"
        yield from _memory_requests(job, ask("qconf", "-sc"))
        yield f"-l h_rt={job.walltime}"
        yield from ("-S /bin/bash", "-cwd", "-o /dev/null", "-j y")
        if job.array:
            yield f"-t 1-{job.array.size}"
            yield f"-tc {job.array.at_once}"
        if job.after:
            yield f"-hold_jid {job.after}"

    def listing(self, call: Call, user: str, clusters: Collection[str]) -> Iterator[ListedJob]:
        for block in call("qstat", "-xml", "-u", user).split("<job_list")[1:]:
            fields = dict(re.findall(r"<(\w+)>([^<]*)</", block))
            state = fields["state"]
            phase: Phase = next((_PHASES[letter] for letter in _PHASES if letter in state), "waiting")
            yield ListedJob(fields["JB_job_number"], fields["JB_name"], phase, state)
