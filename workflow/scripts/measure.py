import xarray as xr

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline.job import require, running
from dipflow.pipeline.measure import FEWEST_TRIALS, compute
from dipflow.pipeline.session import Session
from dipflow.study.config.measures import parse_measure

with running(snakemake) as job:
    session, measure = Session(snakemake.wildcards.stem), parse_measure(job["measure"])
    try:
        counts = require(session.summary)["conditions"]
        fewest = FEWEST_TRIALS.get(measure.kind, 1)
        picks = {name: slice(None) for name in job["conditions"] if counts[name]["kept"] >= fewest}
        if not picks:
            raise UnusableError(f"No condition has {fewest} or more trials.")
        epochs = session.epochs(measure, picks)
        found = compute(measure, epochs, session.units(measure), job["seed"], validate=True)
    except UnusableError as reason:
        found = xr.Dataset(attrs={"reason": str(reason)})
    store.write_arrays(snakemake.output[0], found)
