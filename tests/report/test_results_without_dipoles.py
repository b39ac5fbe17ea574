"""Tables and detectors, on stored results that are written here with known answers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dipflow
from dipflow import layout, store
from dipflow.benchmark.summary import ITERATION_COLUMNS, summarise
from dipflow.errors import InputError, UnusableError
from dipflow.pipeline.table_tests import run_tests
from dipflow.prediction.detector import train_detector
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


def test_the_manuals_stream_finds_planted_events_with_a_stored_detector(tmp_path, monkeypatch):
    events = np.column_stack([np.arange(5.0, 60, 10), np.full(6, 2)])
    times = np.arange(60 * 500) / 500
    data = np.random.default_rng(0).normal(0, 1e-5, (2, len(times)))
    data[1] += 1e-4 * np.sin(2 * np.pi * 25 * times) * (np.abs(times % 10 - 6) < 1)
    model = train_detector(data, 500, events, train_seconds=3, n_features=1).to_dict()
    visit = {"participant_id": "sub-01", "usable": True, "channels": ["a", "b"], "model": model}
    visits = [visit | {"session": "1"}, visit | {"session": "2", "usable": False, "reason": "Flat"}]
    study = Study(detectors={"tics": {"where": {"trial_type": "tic"}}})
    write_manifest(tmp_path / "results", study.model_dump(mode="json"))
    store.write_record(tmp_path / "results/group/tics/detector.json", {"visits": visits})

    manual = (Path(__file__).parents[2] / "docs" / "detector.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    found = {"amplifier": np.array_split(data, 77, axis=1)}
    exec(example, found)
    assert found["stream"].channels == ("a", "b")
    np.testing.assert_allclose(found["detections"], events, atol=0.5)
    with pytest.raises(UnusableError, match="Flat"):
        dipflow.open("results").stream("tics", "sub-01_ses-2", 500)


@pytest.mark.parametrize("record", [{"usable": False}, {"usable": True, "left_out": {}}])
def test_a_benchmark_without_iterations_says_why(tmp_path, record):
    write_manifest(tmp_path, Study(benchmark={}).model_dump(mode="json"))
    folder, nothing = tmp_path / "group/benchmark", pd.DataFrame(columns=ITERATION_COLUMNS)
    store.write_table(folder / "iterations.tsv", nothing)
    for name in ("summary", "fading", "power"):
        store.write_table(folder / f"{name}.tsv", summarise(nothing))
    why = "No voxel is covered."
    store.write_record(folder / "benchmark.json", record | {"reason": why, "warnings": [why]})
    write_report(tmp_path)
    assert why in findings_text(tmp_path)
    assert (tmp_path / "report.html").read_text().count(why) == 3  # finding, attention, section


def test_a_table_leads_with_its_planted_effect(tmp_path):
    rng, subjects = np.random.default_rng(0), [f"sub-{n:02}" for n in range(12)]
    given = {"behaviour": {"rt": {"column": "rt"}}, "conditions": ["easy", "hard"]}
    table = Table(**given, anova={"within": ["condition"]}, correlate={"scores": ["age"]})
    study = Study().model_dump(mode="json") | {"tables": {"speed": table.model_dump(mode="json")}}
    write_manifest(tmp_path, study)
    people = pd.DataFrame({"participant_id": subjects, "age": rng.uniform(8, 16, 12)})
    written = people.assign(Age=people["age"].astype(str).str.replace(".", ",")).drop(columns="age")
    store.write_table(tmp_path / layout.PARTICIPANTS, written)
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
    figures = dipflow.open(tmp_path).figures("speed")
    ages = figures["correlations"].axes[0].collections[0].get_offsets()[:, 0]
    np.testing.assert_allclose(ages, people["age"])
    first = figures["rainclouds"].axes[0]
    assert first.get_ylabel() == "h"
    dots = np.vstack([c.get_offsets() for c in first.collections if len(c.get_offsets()) == 12])
    planted = features.query("quantity == 'h' and condition == 'hard'")["value"]
    np.testing.assert_allclose(dots[dots[:, 0] > 0.5, 1], planted, rtol=1e-6)
