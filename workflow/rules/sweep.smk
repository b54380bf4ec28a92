# The outputs are receipts, never results: memwalk.pipeline.rules says why.


rule simulate:
    """Compute the missing cells on a Dask cluster, into the store."""
    output:
        RUN.receipt("simulated"),
    log:
        RUN.receipt("simulate.log"),
    conda:
        "../../environment.yml"
    threads: RUN.cores
    params:
        step=RUN.command("simulate"),
        cost=RUN.cost,
    message:
        "Simulate. {params.cost}"
    shell:
        "{params.step} {output} {threads} 2> {log}"


rule aggregate:
    """Build sweep.zarr and summary.csv, and compare with theory."""
    input:
        RUN.simulated,
    output:
        RUN.receipt("{sweep}.aggregated"),
    log:
        RUN.receipt("{sweep}.aggregate.log"),
    conda:
        "../../environment.yml"
    params:
        step=RUN.command("aggregate"),
    shell:
        "{params.step} {output} {wildcards.sweep} 2> {log}"


rule report:
    """Draw the figures and write report.html."""
    input:
        RUN.aggregated,
    output:
        RUN.receipt("{sweep}.reported"),
    log:
        RUN.receipt("{sweep}.report.log"),
    conda:
        "../../environment.yml"
    params:
        step=RUN.command("report"),
    shell:
        "{params.step} {output} {wildcards.sweep} 2> {log}"


rule paper:
    """Draw the paper's figures from all of its sweeps."""
    input:
        RUN.aggregated,
    output:
        RUN.receipt("paper"),
    log:
        RUN.receipt("paper.log"),
    conda:
        "../../environment.yml"
    params:
        step=RUN.command("paper"),
    shell:
        "{params.step} {output} 2> {log}"
