import pandas as pd

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline import features
from dipflow.pipeline.cohort import Cohort
from dipflow.pipeline.gather import Request, gather
from dipflow.pipeline.job import excluded, running
from dipflow.pipeline.table_tests import run_tests
from dipflow.study.config.measures import QUANTITIES
from dipflow.study.config.tables import Table

with running(snakemake) as job:
    table, cohort = Table(**job["settings"]), Cohort()
    between = table.anova.between if table.anova else []
    reasons = cohort.eligible(table.subjects, job["held_out"], between)
    record = {"usable": True, "warnings": []}
    try:
        if table.contrast:
            found = store.read_table(snakemake.input.means).assign(band="all", window="all")
            found = found.loc[found["participant_id"].map(reasons) == "", features.COLUMNS]
            if table.quantity:
                found = found[found["quantity"].isin(table.quantity)]
            if found.empty:
                raise UnusableError(f"'{table.contrast}' has no significant cluster.")
            record["warnings"].append("Clusters were chosen for their effect, so it is inflated.")
        elif table.behaviour:
            found = features.behaviour_features(table, cohort, reasons)
        else:
            quantities = table.quantity or QUANTITIES[job["measure"]["kind"]][:1]
            across = bool(between or table.correlate)
            sample = gather(job, Request(table, table.cells, quantities, reasons, across), cohort)
            found = features.measured_features(table, sample, job["measure"])
            record["warnings"] += sample.notes + features.cautions(table, job)
            if job["measure"]["kind"] == "graph":
                found = features.with_hubs(found)
    except UnusableError as reason:
        found, record = pd.DataFrame(columns=features.COLUMNS), excluded(reason)
    found = features.with_columns(found, table, cohort)
    store.write_table(snakemake.output.features, found)
    for name, result in run_tests(found, table).items():
        store.write_table(snakemake.output[name], result)
    left_out = {subject: why for subject, why in reasons.items() if why}
    store.write_record(snakemake.output.record, record | {"left_out": left_out})
