"""The steps of a run, and which of them are due. `memwalk run` and the workflow's rules call the same ones."""
