rule simulate:
    """Compute the cells that the store lacks, and list where each one is."""
    input:
        RUN.if_due("cells", RUN.file("cells.json")),
    output:
        RUN.file("cells.json"),
    log:
        RUN.log("simulate"),
    threads: RUN.cores
    params:
        cost=RUN.cost,
    message:
        "Simulate. {params.cost}"
    run:
        RUN.simulate(threads, log)
