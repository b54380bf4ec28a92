"""Run tasks on Dask workers: local ones, batch jobs, or those of an existing scheduler."""
