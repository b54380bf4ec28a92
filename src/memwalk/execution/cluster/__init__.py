"""Batch systems: the site file, job scripts, and the jobs in the queue.

`queue` submits, watches and cancels all jobs. What differs between batch systems is in `systems`.
"""
