# Snakemake deletes a job's outputs before it starts. So the dataset is built under another name,
# and the earlier one stays until the new one is whole.


rule aggregate:
    """Build the dataset from the store, and compare it with theory."""
    input:
        RUN.file("cells.json"),
        RUN.if_due("dataset", RUN.file("sweep.zarr")),
    output:
        temp(directory(RUN.file(".new"))),
    log:
        RUN.log("aggregate"),
    threads: RUN.cores
    run:
        RUN.aggregate(output[0], threads, log)


rule publish:
    """Put the dataset in place."""
    input:
        RUN.file("cells.json"),
        staged=RUN.file(".new"),
    output:
        directory(RUN.file("sweep.zarr")),
        RUN.file(".checksums/dataset.json"),
    log:
        RUN.log("publish"),
    localrule: True
    run:
        RUN.publish(input.staged, log)


rule summary:
    """Write the table of points, and where the cells came from."""
    input:
        RUN.file("cells.json"),
        RUN.file("sweep.zarr"),
        RUN.if_due("summary", RUN.file("summary.csv")),
    output:
        report(RUN.file("summary.csv"), category=RUN.name, subcategory="Tables"),
        RUN.file("provenance.json"),
        RUN.file(".checksums/summary.json"),
    log:
        RUN.log("summary"),
    localrule: True
    run:
        RUN.summary(log)


rule report:
    """Draw the figures, and write the page."""
    input:
        RUN.file("cells.json"),
        RUN.file("sweep.zarr"),
        RUN.if_due("report", RUN.file("report.html")),
    output:
        report(RUN.file("report.html"), category=RUN.name, subcategory="Report"),
        [
            report(file, category=RUN.name, subcategory="Figures")
            for file in RUN.figures()
        ],
        RUN.file(".checksums/report.json"),
    log:
        RUN.log("report"),
    threads: min(RUN.cores, 4)
    run:
        RUN.report(threads, log)
