from memwalk.pipeline import steps
from memwalk.pipeline.job import job_of
from memwalk.pipeline.products import holding
from memwalk.pipeline.simulating import simulate
from memwalk.pipeline.state import State

with job_of(snakemake) as job:
    job.results.announce()
    (found,) = simulate(State(job.request, job.surveys)).surveys
    with holding(job.results.folder):
        steps.list_cells(job.results, found)
