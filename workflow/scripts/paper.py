from memwalk.pipeline import run as direct
from memwalk.pipeline.job import job_of
from memwalk.pipeline.state import State

with job_of(snakemake) as job:
    direct.run(State(job.request, job.surveys))
