from pathlib import Path

from dipflow.report.build import write_report

from dipflow.pipeline.job import running

with running(snakemake):
    write_report(Path())
