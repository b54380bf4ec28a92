# Snakemake reads this by itself. After a kill there is then nothing to unlock or to clean up:
# the workflow takes a lock of its own, which the operating system frees.
nolock: true
rerun-incomplete: true
scheduler: greedy # a chain of jobs needs no solver
