"""Grid Engine: Sun's, and its descendants."""

import math
import re
from collections.abc import Collection, Iterator

from memwalk.execution.cluster.systems.base import BatchSystem, Call, JobSpec, ListedJob, Phase

# A state has several letters, of which the first here decides.
_PHASES: dict[str, Phase] = {"d": "leaving", "E": "hopeless", "r": "running", "t": "running"}


class GridEngine(BatchSystem):
    title = "Grid Engine"
    spellings = ("gridengine", "sungridengine", "ge", "uge", "age", "oge", "ogs", "soge")
    mark = "#$"
    submit_program = "qsub"
    cancel_program = "qdel"
    id_variable = "JOB_ID"
    index_variable = "SGE_TASK_ID"
    restart_variable = "RESTARTED"
    lasting_errors = r"unknown (queue|resource)|does not exist|no suitable queues"
    limit_errors = r"jobs are allowed"

    # h_vmem limits address space, of which a worker's libraries and threads take this much without using it.
    unused_memory = 2**29
    # It counts what each thread reserves, and may set the stack of each to all of it.
    first_commands = ("ulimit -S -s 8192", "export MALLOC_ARENA_MAX=1 OPENBLAS_NUM_THREADS=1")

    def directives(self, job: JobSpec) -> Iterator[str]:
        yield f"-N {job.name}"
        if job.queue:
            yield f"-q {job.queue}"
        if job.account:
            yield f"-P {job.account}"
        # Each cluster names its own parallel environments, and most have this one.
        if job.cores > 1 and not any(line.startswith("-pe") for line in job.own_directives):
            yield f"-pe smp {job.cores}"
        yield f"-l h_vmem={math.ceil(job.megabytes / job.cores)}M"  # it counts memory by the core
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
