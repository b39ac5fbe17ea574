import pandas as pd

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline.clustering import COLUMNS, cluster
from dipflow.pipeline.cohort import ID, Cohort
from dipflow.pipeline.job import excluded, running
from dipflow.study.config.spaces import Clustering

with running(snakemake) as job:
    cohort = Cohort()
    reasons = cohort.eligible({}, job["held_out"])
    stems = cohort.sessions.loc[cohort.sessions["included"], "stem"]
    every = cohort.components
    chosen = every[every["kept"] & every["stem"].isin(stems) & (every[ID].map(reasons) == "")]
    try:
        table, record = cluster(chosen, Clustering(**job["settings"]), job["seed"])
    except UnusableError as reason:
        table, record = pd.DataFrame(columns=COLUMNS), excluded(reason)
    store.write_table(snakemake.output.table, table)
    store.write_record(snakemake.output.record, record)
