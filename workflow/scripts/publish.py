from pathlib import Path

from memwalk.pipeline import steps
from memwalk.pipeline.job import job_of

with job_of(snakemake) as job:
    steps.publish(job.results, Path(snakemake.input.staged))
