# snakemake --workflow-profile profiles/slurm --configfile SWEEP
# Each rule is one job, and `simulate` runs its workers inside its own. See docs/clusters.md.
executor: slurm
jobs: 4
cores: 16 # the workers of `simulate`
slurm-status-command: squeue # needs no accounting database
default-resources:
  runtime: 60 # minutes
  mem_mb: 4000
set-resources:
  simulate:
    runtime: 720
    mem_mb: 32000
