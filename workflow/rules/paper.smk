PAPER_PAGE, *PAPER_FIGURES, PAPER_CHECKSUMS = RUN.paper_files()


rule paper:
    """Bring the sweeps config/paper/paper_*.yaml up to date, and draw the paper's figures from them."""
    input:
        RUN.if_due("paper", PAPER_PAGE),
    output:
        report(PAPER_PAGE, category="Paper"),
        [report(file, category="Paper") for file in PAPER_FIGURES],
        PAPER_CHECKSUMS,
    log:
        RUN.log("paper"),
    threads: RUN.cores
    params:
        cost=RUN.paper_cost,
    message:
        "The paper. {params.cost}"
    run:
        RUN.paper(threads, log)
