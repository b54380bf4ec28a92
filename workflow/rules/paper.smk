PAPER_PAGE, *PAPER_FIGURES, PAPER_CHECKSUMS = RUN.paper_files()


rule paper:
    """Bring the sweeps config/paper/paper_*.yaml up to date, and draw the paper's figures from them."""
    input:
        RUN.forced_if_stale("paper", PAPER_PAGE),
    output:
        report(PAPER_PAGE, category="Paper"),
        [report(file, category="Paper") for file in PAPER_FIGURES],
        PAPER_CHECKSUMS,
    log:
        RUN.log("paper"),
    conda:
        "../../environment.yml"
    threads: RUN.cores
    params:
        job=RUN.paper,
    message:
        "The paper. {params.job.cost}"
    script:
        "../scripts/paper.py"
