import pandas as pd

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline.detect import run_subject
from dipflow.pipeline.job import excluded, running, user_path
from dipflow.pipeline.paths import located
from dipflow.study.config.prediction import Detector

with running(snakemake) as job:
    subjects = {}
    for recording in located(job["recordings"], user_path(snakemake, "bids")):
        visits = subjects.setdefault(recording.subject, {})
        visits.setdefault(recording.session, []).append(recording)
    parts, records = {"scores": [], "detections": [], "spectra": []}, []
    for subject, visits in subjects.items():
        try:
            tables, own = run_subject(visits, Detector(**job["settings"]), job["seed"])
        except UnusableError as reason:
            tables, own = {}, [{"participant_id": f"sub-{subject}", **excluded(reason)}]
        records += own
        for name, found in tables.items():
            parts[name] += found
    for name, found in parts.items():
        table = pd.concat(found) if found else pd.DataFrame(columns=["participant_id", "session"])
        store.write_table(snakemake.output[name], table)
    store.write_record(snakemake.output.record, {"visits": records})
