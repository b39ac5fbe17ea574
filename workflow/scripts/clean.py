import numpy as np

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline.clean import Required, clean
from dipflow.pipeline.job import excluded, leave_empty, running, user_path
from dipflow.pipeline.paths import located
from dipflow.study.config.cleaning import Cleaning, Electrodes

with running(snakemake) as job:
    required = None
    if job["existing"]:
        from dipflow.convert.eeglab import read_decomposition

        given = read_decomposition(user_path(snakemake, snakemake.wildcards.stem))
        offsets = np.abs(given.mixing.mean(axis=0)) / given.mixing.std(axis=0)
        required = Required(given.channels, average=bool(np.median(offsets) < 1e-3))
    try:
        raw, record = clean(
            located(job["recordings"], user_path(snakemake, "bids")),
            Electrodes(**job["electrodes"]),
            Cleaning(**job["cleaning"]),
            job["boundaries"],
            job["seed"],
            job["overrides"],
            required,
        )
        store.write_raw(snakemake.output.raw, raw)
    except UnusableError as reason:
        record = excluded(reason)
        leave_empty(snakemake.output.raw)
    store.write_record(snakemake.output.record, record)
