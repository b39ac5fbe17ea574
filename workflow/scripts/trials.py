import pandas as pd

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline import trials
from dipflow.pipeline.job import excluded, require, running, user_path
from dipflow.pipeline.paths import located
from dipflow.study.config.trials import Condition, Rejection
from dipflow.study.events import read_events


def read_blinks():
    if not snakemake.input.blinks:
        return pd.DataFrame(columns=["onset", "duration", "recording"])
    eye = store.read_arrays(snakemake.input.eye)
    if "reason" in eye.attrs and "corrected" not in eye.attrs:
        raise UnusableError(eye.attrs["reason"])
    return store.read_table(snakemake.input.blinks)


with running(snakemake) as job:
    try:
        require(store.read_record(snakemake.input.record))
        cleaning = store.read_record(snakemake.input.cleaning)
        recordings = located(job["recordings"], user_path(snakemake, "bids"))
        events = {recording.name: read_events(recording.events) for recording in recordings}
        conditions = {name: Condition(**given) for name, given in job["conditions"].items()}
        rules, windows = Rejection(**job["rejection"]), job["windows"]
        tables = {name: found.table for name, found in events.items()}
        table, minutes = trials.find_trials(conditions, windows, cleaning, tables, read_blinks())
        if rules.active:
            trials.reject(table, windows, store.read_arrays(snakemake.input.scalp), rules)
        curves = trials.split(table, conditions, windows, recordings)
        table["kept"] = table["reason"] == ""
        record = {
            "usable": True,
            "sfreq": cleaning["sfreq"],
            "rejection": job["rejection"],
            "undated_events": sum(found.n_undated for found in events.values()),
            "conditions": trials.summarise(table, windows, minutes, curves),
        }
    except UnusableError as reason:
        table, record = pd.DataFrame(columns=trials.COLUMNS), excluded(reason)
    store.write_table(snakemake.output.table, table.replace({"reason": {"": None}}))
    store.write_record(snakemake.output.record, record)
