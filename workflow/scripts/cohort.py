import pandas as pd

from dipflow import layout, store
from dipflow.pipeline import cohort
from dipflow.pipeline.job import excluded, running, user_path
from dipflow.pipeline.session import Session
from dipflow.study.participants import read_participants

with running(snakemake) as job:
    sessions = {stem: Session(stem) for stem in job["stems"] if stem not in job["dropped"]}
    tables = [
        session.components.assign(participant_id=layout.participant_of(stem), stem=stem)
        for stem, session in sessions.items()
        if len(session.components)
    ]
    keys = [cohort.ID, "stem"]
    components = pd.DataFrame(columns=[*keys, "component", "kept"]).astype({"kept": bool})
    if tables:
        components = pd.concat(tables, ignore_index=True)
    if job["spectral_clusters"]:
        cohort.screen_by_spectra(components, job["spectral_clusters"], job["band"], job["seed"])
    n_kept = components.groupby("stem")["kept"].sum()
    status = pd.DataFrame(
        cohort.session_row(
            stem,
            sessions[stem].summary if stem in sessions else excluded(job["dropped"][stem]),
            int(n_kept.get(stem, 0)),
            job["conditions"],
            job["needs_components"],
        )
        for stem in job["stems"]
    )
    labels = [name.removeprefix("sub-") for name in status[cohort.ID].unique()]
    participants = read_participants(user_path(snakemake, "bids"), labels)
    participants = participants.drop(columns=cohort.ID, errors="ignore")
    participants.index = pd.Index(status[cohort.ID].unique(), name=cohort.ID)
    participants = cohort.with_rates(participants, status, job["conditions"])

    output = snakemake.output
    store.write_table(output.components, components[[*keys, *components.columns.drop(keys)]])
    store.write_table(output.sessions, status)
    store.write_table(output.participants, participants.reset_index())
    store.write_table(output.inclusion, cohort.inclusion_table(status, job["conditions"]))
