# config → missing cells → Dask → kernel → Zarr parts → sweep.zarr → theory → report
#
#     snakemake --cores 2 [--configfile SWEEP] [--config out=DIR site=FILE]

from snakemake.utils import min_version

min_version("9.14")

from memwalk.pipeline.rules import start

RUN = start(workflow, config)


include: "workflow/rules/sweep.smk"


rule all:
    default_target: True
    input:
        RUN.targets(),


onsuccess:
    RUN.conclude()
