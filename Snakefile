# simulate → cells.json → aggregate → publish → sweep.zarr → summary.csv, figures, report.html
#
#     snakemake --cores 2 [--configfile SWEEP] [--config out=DIR name=NAME site=FILE]

from snakemake.utils import min_version

min_version("9.14")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/threshold.smk"


rule all:
    default_target: True
    input:
        dataset=RUN.file("sweep.zarr"),
        summary=RUN.file("summary.csv"),
        report=RUN.file("report.html"),
        figures=RUN.figures(),


onstart:
    RUN.start()


onsuccess:
    RUN.finish()


onerror:
    RUN.recover()
