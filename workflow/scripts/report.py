from memwalk.pipeline import steps
from memwalk.pipeline.job import job_of
from memwalk.pipeline.products import holding

with job_of(snakemake) as job, holding(job.results.folder):
    steps.make_from_dataset("report", job.results, job.request.cores)
