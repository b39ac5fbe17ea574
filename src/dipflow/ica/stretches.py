"""The parts of a recording that ICA and its labels may use."""

from itertools import pairwise

import mne
import numpy as np


def good_stretches(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """Start and stop samples between BAD annotations. One of no length, such as a join, splits."""
    notes = raw.annotations
    bad = np.array([text.upper().startswith("BAD") for text in notes.description], bool)
    onsets = notes.onset[bad] - raw.first_time
    spans = np.column_stack([onsets, onsets + notes.duration[bad]]) * raw.info["sfreq"]
    spans = np.clip(np.round(spans), 0, raw.n_times).astype(int)
    good = np.ones(raw.n_times, bool)
    for start, stop in spans:
        good[start:stop] = False
    edges = np.unique([0, raw.n_times, *spans.ravel()])
    return [(int(start), int(stop)) for start, stop in pairwise(edges) if good[start]]
