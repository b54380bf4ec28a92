# snakemake --workflow-profile profiles/slurm --configfile SWEEP
# `simulate`, `aggregate` and `report` are one job each, with their workers inside it. See docs/clusters.md.
executor: slurm
nolock: true # see profiles/default
rerun-incomplete: true
jobs: 4
cores: 16 # the workers of `simulate` and `aggregate`
slurm-status-command: squeue # needs no accounting database
default-resources:
  runtime: 60 # minutes
  mem_mb: 4000
set-resources:
  simulate:
    runtime: 720
    mem_mb: 32000
