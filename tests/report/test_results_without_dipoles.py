"""Tables and detectors, on stored results that are written here with known answers."""

import numpy as np
import pandas as pd
import pytest

import dipflow
from dipflow import layout, store
from dipflow.errors import InputError
from dipflow.pipeline.table_tests import run_tests
from dipflow.prediction.event_scores import score_events
from dipflow.report.build import write_report
from dipflow.report.summary import findings_text
from dipflow.study.config.study import Study
from dipflow.study.config.tables import Table


def write_manifest(root, study):
    versions = dict.fromkeys(("dipflow", "python", "mne", "snakemake", "numpy", "scipy"), "1")
    record = {"study": study, "stems": [], "clustered": False, "versions": versions}
    store.write_record(root / layout.MANIFEST, record)


def test_a_study_of_a_detector_alone(tmp_path):
    study = Study(detectors={"tics": {"where": {"trial_type": "tic"}}})
    write_manifest(tmp_path, study.model_dump(mode="json"))
    events = np.array([[70.0, 2], [80, 2], [90, 2], [100, 2]])
    found = np.array([[70.0, 1], [80, 1], [90, 1], [112, 1]])
    who = {"participant_id": "sub-01", "session": None}
    tables = {
        "scores": score_events(found, events, span=(60, 120)).assign(scheme="retrained"),
        "detections": pd.DataFrame(found, columns=["onset", "duration"]).assign(scheme="retrained"),
        "spectra": pd.DataFrame({"channel": "_$1$", "freq": [5.0, 15], "signed_r2": [0.5, -0.1]}),
    }
    for name, table in tables.items():
        store.write_table(tmp_path / layout.group("tics", f"{name}.tsv"), table.assign(**who))
    model = {"features": [{"channel": 0, "low": 0, "high": 10}], "dropped_bands": [[90, 100]]}
    visit = {"scored": [60, 120], "channels": ["_$1$"], "events": events, "movements": []}
    visits = [
        who | visit | {"usable": True, "model": model},
        {"participant_id": "sub-02", "usable": False, "reason": "It has no good channel."},
    ]
    store.write_record(tmp_path / layout.group("tics", "detector.json"), {"visits": visits})

    write_report(tmp_path)
    text, page = findings_text(tmp_path), (tmp_path / "report.html").read_text()
    assert "found 3 of 4 events" in text
    assert "with 1 false alarms a minute" in text
    assert "not a medical device" in text
    assert "sub-02 was left out. It has no good channel." in page
    assert "Nyquist" in page
    assert ">_$1$<" in (tmp_path / "report/figures/result-tics/sub-01-r_squared.svg").read_text()
    with pytest.raises(InputError, match="decomposes no recording"):
        _ = dipflow.open(tmp_path).inclusion


def test_a_table_leads_with_its_planted_effect(tmp_path):
    rng, subjects = np.random.default_rng(0), [f"sub-{n:02}" for n in range(12)]
    given = {"behaviour": {"rt": {"column": "rt"}}, "conditions": ["easy", "hard"]}
    table = Table(**given, anova={"within": ["condition"]}, correlate={"scores": ["age"]})
    study = Study().model_dump(mode="json") | {"tables": {"speed": table.model_dump(mode="json")}}
    write_manifest(tmp_path, study)
    people = pd.DataFrame({"participant_id": subjects, "age": rng.uniform(8, 16, 12)})
    store.write_table(tmp_path / layout.PARTICIPANTS, people)
    index = pd.MultiIndex.from_product(
        [subjects, ["easy", "hard"], ["all"], ["all"], ["all"], list("abcdefgh")],
        names=["participant_id", "condition", "place", "band", "window", "quantity"],
    )
    features = index.to_frame(index=False).assign(value=rng.normal(size=len(index)), n_trials=20)
    features.loc[features.eval("condition == 'hard' and quantity == 'h'"), "value"] += 5
    features = features.merge(people)
    for name, rows in ({"features": features} | run_tests(features, table)).items():
        store.write_table(tmp_path / layout.group("speed", f"{name}.tsv"), rows)
    record = {"usable": True, "warnings": [], "left_out": {}}
    store.write_record(tmp_path / layout.group("speed", "table.json"), record)

    text = findings_text(tmp_path)
    assert "1 of 8 ANOVA tests passed FDR, led by the effect of condition (h;" in text
    assert "0 of 16 correlation tests" in text
    first = dipflow.open(tmp_path).figures("speed")["rainclouds"].axes[0]
    assert first.get_ylabel() == "h"
    dots = np.vstack([c.get_offsets() for c in first.collections if len(c.get_offsets()) == 12])
    planted = features.query("quantity == 'h' and condition == 'hard'")["value"]
    np.testing.assert_allclose(dots[dots[:, 0] > 0.5, 1], planted, rtol=1e-6)
