"""The chirp, and its recovery from a mixture whose sources are known."""

import mne
import numpy as np
import pytest
from scipy import signal

from dipflow.benchmark import chirp
from dipflow.study.config.cleaning import Cleaning
from dipflow.study.config.ica import Ica


def test_the_chirp_is_scipys_logarithmic_one():
    expected = signal.chirp(np.arange(400) / 200, 10, 2, 50, "logarithmic", phi=-90)
    np.testing.assert_allclose(chirp.chirp(200), np.sqrt(2) * expected, atol=1e-9)


def test_a_chirp_is_recovered_from_a_perfect_mixture(monkeypatch):
    # Six channels have no scalp map for ICLabel to read, so all count as brain.
    monkeypatch.setattr(chirp, "label_components", lambda *_: np.tile(np.eye(7)[0], (6, 1)))
    rng = np.random.default_rng(0)
    data = 1e-5 * rng.normal(size=(6, 6)) @ rng.laplace(size=(6, 20_000))
    raw = mne.io.RawArray(data, mne.create_info(6, 200, "eeg"), verbose="error")
    events = np.r_[0.5, np.arange(2, 98, 2.4), 2.2, 99.9]  # three have no room
    table = chirp.chirp_check(
        raw,
        events,
        [0.5],
        size=0.3,
        cleaning=Cleaning(asr_cutoff=None, bad_window_share=None),
        ica=Ica(max_iter=100),
        seed=0,
    )
    without, planted = table.iloc[0], table.iloc[1]
    assert table["events"].tolist() == [40, 40]
    assert without["itc"] == pytest.approx(without["itc_chance"], abs=0.05)
    assert planted["map_correlation"] > 0.99
    assert planted["itc"] > 0.6
    assert planted["itc_elsewhere"] < planted["itc_chance"] + 0.06
    assert [planted["recovered"], planted["leaked"]] == pytest.approx([1, 0], abs=0.15)
