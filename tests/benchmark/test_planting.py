"""What is planted, against the protocol's own words."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from dipflow.anatomy.grid import brain_grid
from dipflow.benchmark import planting
from dipflow.benchmark.planting import Protocol, Transform
from dipflow.benchmark.pool import Pool
from dipflow.benchmark.study_pool import epoch_starts
from dipflow.benchmark.synthetic import simulated_pool
from dipflow.errors import UnusableError


def test_a_burst_has_its_time_band_and_size():
    levels = np.arange(1.0, 41)[:, None, None]
    epochs = levels * np.ones((40, 2, 4000))
    planted = planting.with_bursts(epochs, np.array([0.5, 0]), 1000, np.random.default_rng(0))
    added, times = (planted - epochs) / levels, np.arange(4000) / 1000 - 2
    assert not added[:, 1].any()
    assert not added[..., (times < 0.5) | (times >= 1)].any()
    envelope = np.abs(signal.hilbert(added[:, 0]))
    np.testing.assert_allclose(envelope[:, 2750], 0.5, rtol=0.02)
    np.testing.assert_allclose(envelope[:, [2650, 2850]], 0.5 * np.exp(-0.5), rtol=0.03)
    peaks = np.abs(np.fft.rfft(added[:, 0])).argmax(axis=1) / 4
    assert 7.9 < peaks.min() < 8.6
    assert 11.4 < peaks.max() < 12.1


def test_amplitudes_by_distance():
    distance = np.array([0, 25, 25.1, 50])
    assert planting.amplitudes(distance, Protocol(amplitude=2)).tolist() == [2, 2, 0, 0]
    fading = planting.amplitudes(distance, Protocol(amplitude=2, fading=True))
    np.testing.assert_allclose(fading[[0, 1, 3]], [2, 1, 0.125])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 150), st.sampled_from(["random", "alternate"]))
def test_the_conditions_share_no_epoch(n, split):
    first, second = planting.draw_trials(n, Protocol(split=split), np.random.default_rng(n))
    assert len(first) == len(second) == 50
    assert not set(first) & set(second)


def test_only_the_published_split_parts_even_from_odd():
    def parities(split):
        drawn = planting.draw_trials(100, Protocol(split=split), np.random.default_rng(0))
        return [set(half % 2) for half in drawn]

    assert parities("alternate") == [{0}, {1}]
    assert parities("random") == [{0, 1}, {0, 1}]


@pytest.mark.parametrize("sfreq", [100, 128, 150, 250])
def test_the_transform_shows_a_doubled_amplitude_as_six_decibels(sfreq):
    ersp = Transform.of(Protocol(times=(-1.5, 1.5)), sfreq)
    times = np.arange(4 * sfreq) / sfreq - 2
    wave = np.sin(2 * np.pi * ersp.freqs[20] * times) * np.where(times > 0.6, 2, 1)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(times))
    found = ersp((wave + noise)[None, None])[0, 20]
    assert ersp.times[[0, -1]] == pytest.approx([-1.5, 1.48], abs=0.021)
    assert found[[0, -1]] == pytest.approx([0, 6.02], abs=0.02)


def test_a_source_needs_enough_subjects_within_the_radius(box):
    grid = box[0]
    pool = Pool([], [np.full((3, 3), 4.0), np.full((1, 3), 4.0), np.full((1, 3), -44.0)], 100)
    found = planting.candidate_voxels(pool, grid, Protocol(radius=9))
    assert len(found) == 7
    assert np.linalg.norm(found - 4, axis=1).max() == 8
    with pytest.raises(UnusableError, match="min_subjects"):
        planting.candidate_voxels(pool, grid, Protocol(radius=9, min_subjects=1))


def test_epochs_avoid_breaks_and_removed_windows():
    cleaning = {"sfreq": 10, "stretches": [[0, 100], [100, 250]], "removed": [[150, 160]]}
    assert epoch_starts(cleaning).tolist() == [0, 40, 100, 160, 200]


def test_the_simulated_pool_has_the_size_asked_for_and_survives_storage():
    grid = brain_grid()
    pool = Pool.from_arrays(simulated_pool(12, 150, 10, 50, grid, 3).to_arrays())
    positions = np.vstack(pool.positions)
    assert (len(pool.epochs), len(positions)) == (12, 150)
    assert [own.shape for own in pool.epochs] == [(10, len(p), 400) for p in pool.positions]
    assert np.abs(positions[:, None] - grid.points).max(axis=2).min(axis=1).max() <= 4
