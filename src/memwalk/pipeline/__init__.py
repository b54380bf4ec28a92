"""The steps of a run, and what the Snakefile and the command line need to order them."""
