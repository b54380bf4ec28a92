rule simulate:
    """Compute the cells that the store lacks, and list where each one is."""
    input:
        RUN.forced_if_stale("cells", RUN.file("cells.json")),
    output:
        RUN.file("cells.json"),
    log:
        RUN.log("simulate"),
    conda:
        "../../environment.yml"
    threads: RUN.cores
    params:
        job=RUN.simulation,
    message:
        "Simulate. {params.job.cost}"
    script:
        "../scripts/simulate.py"
