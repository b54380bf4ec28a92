"""Batch systems: the site file, job scripts, and the jobs in the queue."""
