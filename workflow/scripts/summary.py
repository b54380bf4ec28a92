from memwalk.pipeline import steps
from memwalk.pipeline.job import job_of
from memwalk.pipeline.products import holding

with job_of(snakemake) as job, holding(job.results.folder):
    steps.make("summary", job.results, job.results.listed_cells(), job.request.cores)
