from pathlib import Path

from dipflow.pipeline.job import running
from dipflow.report.build import write_report

with running(snakemake):
    write_report(Path())
