import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.prediction import intervals
from dipflow.prediction.event_scores import score_events

EVENTS = np.array([[10, 1], [20, 10], [40, 10], [60, 1], [70, 0], [200, 1]], float)
KINDS = ["simple", "complex", "complex", "simple", "simple", "simple"]


def test_a_worked_example():
    detections = [
        [10.5, 0.2],  # at onset, on the edge of the tolerance
        [23, 7],  # late, but over 70%
        [44, 6],  # late and only 60%: a miss, though no false alarm
        [62.5, 1],  # within 2 s of an event: neither
        [69.6, 0.1],  # just before an event without duration
        [80, 1],  # false, during a movement
        [90, 1],  # false
        [150, 1],  # outside the span
    ]
    table = score_events(detections, EVENTS, span=(0, 120), kinds=KINDS, movements=[[79, 3]])
    assert table.kind.tolist() == ["all", "complex", "simple", "long"]
    np.testing.assert_allclose(table.recall, [3 / 5, 1 / 2, 2 / 3, 1 / 2])
    np.testing.assert_allclose(table.precision, [3 / 5, 1 / 3, 2 / 4, 1 / 3])
    np.testing.assert_allclose(table.latency, [0.5, 3, 0.05, 3])
    row = table.iloc[0]
    assert (row.false_alarms_per_minute, row.detections_during_movement) == (1, 1)
    assert row.on_during_events == pytest.approx(13.2 / 22)
    assert row.quiet_seconds == pytest.approx(120 - 22 - 5 * 4)


def test_a_detector_that_is_always_on_is_exposed_by_its_chance_level():
    row = score_events([[0, 120]], EVENTS, span=(0, 120)).iloc[0]
    assert (row.recall, row.chance_recall, row.p, row.on_outside_events) == (1, 1, 1, 1)


def test_chance_recall_is_the_share_of_time_within_the_tolerance():
    row = score_events([[5, 19]], [[50, 0]], span=(0, 100), n_shifts=1000).iloc[0]
    assert row.chance_recall == pytest.approx(0.2, abs=0.04)


def test_nothing_detected_or_nothing_to_detect():
    silent = score_events(np.empty((0, 2)), EVENTS, span=(0, 120)).iloc[0]
    assert silent.recall == 0 and np.isnan(silent.precision) and np.isnan(silent.latency)
    calm = score_events([[3, 1]], np.empty((0, 2)), span=(0, 30)).iloc[0]
    assert np.isnan(calm.recall) and calm.false_alarms_per_minute == 2


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 8))), st.integers(0, 30))
def test_overlapping_events_are_counted_once(events, start):
    seconds = {t for onset, length in events for t in range(onset, onset + length)}
    found = intervals.covered(intervals.as_intervals(events), start, start + 6)
    assert found == pytest.approx(len(seconds & set(range(start, start + 6))))
