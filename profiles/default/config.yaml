# Snakemake reads this by itself. After a kill there is then nothing to unlock or to clean up:
# the workflow takes a lock of its own, which the operating system frees.
nolock: true
rerun-incomplete: true
force-use-threads: true # the jobs share one process, and so their imports and their Dask workers
scheduler: greedy # a chain of jobs needs no solver
