import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from dipflow.pipeline.trials import find_trials, summarise
from dipflow.study.config.trials import Condition

CONDITIONS = {
    "tic": Condition(where={"trial_type": "tic"}, window=(-4, 0), merge_within=1, clear_before=5),
    "quiet": Condition(away_from="tic", length=4, after=2, before=3),
}
WINDOWS = {"tic": (-4, 0), "quiet": (-4, 0)}
NO_BLINKS = pd.DataFrame(columns=["onset", "duration", "recording"])


def trials_of(onsets, stretches=((500, 10_500),), removed=()):
    """One recording of 100 s at 100 Hz, which starts at sample 500 of the cleaned data."""
    placed = {"name": "r", "task": "rest", "session": None, "run": None}
    placed |= {"start": 500, "n_samples": 10_000, "sfreq": 100.0}
    cleaning = {"sfreq": 100.0, "recordings": [placed], "stretches": stretches, "removed": removed}
    events = pd.DataFrame({"onset": np.array(onsets, float), "duration": 0.0, "trial_type": "Tic"})
    events["trial_type"] = events["trial_type"].astype(str)
    return find_trials(CONDITIONS, WINDOWS, cleaning, {"r": events}, NO_BLINKS)


def test_every_event_is_a_trial_or_has_its_reason():
    table, minutes = trials_of(
        [2, 10, 10.6, 14, 30, 52, 71],
        stretches=[(500, 5500), (5500, 10_500)],
        removed=[(7300, 7400)],
    )
    tics = table[table["condition"] == "tic"]
    assert tics["reason"].tolist() == [
        "runs past the recording",
        "",
        "merged into the event before",
        "too soon after another event",
        "",
        "spans a break",
        "overlaps a removed window",
    ]
    assert tics.loc[tics["reason"] == "", "start"].tolist() == [1100, 3100]
    summary = summarise(table, WINDOWS, minutes, {})["tic"]
    assert (summary["events"], summary["kept"], sum(summary["dropped"].values())) == (6, 2, 5)
    assert summary["minutes"] == 100 / 60


def test_quiet_epochs_fill_the_gaps():
    table, _ = trials_of([11, 30, 95])
    starts = (table.loc[table["condition"] == "quiet", "start"] - 500) / 100
    assert starts.tolist() == [0, 4, 13, 17, 21, *range(32, 89, 4)]


@given(st.lists(st.floats(0, 100), max_size=12))
def test_quiet_epochs_keep_their_distance_and_never_overlap(onsets):
    table, _ = trials_of(sorted(onsets), removed=[(4000, 4200)])
    starts = (table.loc[table["condition"] == "quiet", "start"].to_numpy(float) - 500) / 100
    assert (np.diff(starts) >= 4 - 1e-9).all()
    for start in starts:
        assert start >= 37 or start + 4 <= 35
        assert all(start >= tic + 2 - 1e-9 or start + 4 <= tic - 3 + 1e-9 for tic in onsets)
