# Which cells the search needs shows only as it goes, so no file can say that it is done. The rule has no output and
# always runs; rounds that are in the store cost next to nothing.


rule threshold:
    """Find q_c between the sweep's least and greatest q, to --config error=1e-3 within cpu_hours=1."""
    log:
        RUN.log("threshold"),
    threads: RUN.cores
    run:
        from memwalk.threshold.search import find_thresholds

        RUN.threshold(find_thresholds, threads, log)
