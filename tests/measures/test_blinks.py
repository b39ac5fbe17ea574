import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.errors import UnusableError
from dipflow.measures.blinks import EyeComponent, choose_eye_component, find_blinks

PLACES = mne.channels.make_standard_montage("fsaverage_1020").get_positions()["ch_pos"]
POSITIONS = np.array(list(PLACES.values())) * 1000


def eye_trace(seed, n_blinks, n_saccades, sfreq=250, seconds=300, height=15):
    """Blinks of varied size and speed, and gaze steps as large, on 1/f noise of unit RMS."""
    rng = np.random.default_rng(seed)
    time = np.arange(seconds * sfreq) / sfreq

    def high_pass(series):
        return mne.filter.filter_data(series, sfreq, 1, None, verbose="error")

    white = np.fft.rfft(rng.normal(size=len(time)))
    noise = high_pass(np.fft.irfft(white / np.sqrt(np.arange(len(white)) + 1)))
    slots = rng.permutation(np.arange(2, seconds - 2, 0.8))[: n_blinks + n_saccades]
    slots += rng.uniform(-0.15, 0.15, len(slots))
    events = np.zeros(len(time))
    for peak in slots[:n_blinks]:
        near = np.abs(time - peak) < 1
        lag, closing = time[near] - peak, rng.uniform(0.035, 0.07)
        spread = np.where(lag < 0, closing, closing * rng.uniform(1.2, 2.2))
        events[near] += height * rng.uniform(0.7, 1.5) * np.exp(-((lag / spread) ** 2) / 2)
    for onset in slots[n_blinks:]:
        size = height * rng.uniform(0.3, 1.5) * rng.choice([-1, 1])
        events += size * np.clip((time - onset) / 0.05, 0, 1)
    return noise / noise.std() + high_pass(events), slots[:n_blinks]


@pytest.mark.parametrize(
    ("n_blinks", "n_saccades", "sfreq", "height"),
    [(75, 0, 250, 15), (75, 75, 160, 15), (200, 30, 250, 15), (4, 10, 100, 15), (60, 60, 250, 200)],
)
def test_precision_and_recall_on_planted_blinks(n_blinks, n_saccades, sfreq, height):
    hits = found = 0
    for seed in range(5):
        trace, planted = eye_trace(seed, n_blinks, n_saccades, sfreq, height=height)
        times = find_blinks(trace, sfreq).samples / sfreq
        hits += (np.abs(times[:, None] - planted) < 0.06).any(axis=0).sum()
        found += len(times)
    assert hits / found >= 0.95
    assert hits / (5 * n_blinks) >= 0.95


def test_noise_alone_has_no_blinks():
    assert len(find_blinks(eye_trace(0, 0, 0)[0], 250).samples) == 0


@given(st.floats(-8, 3), st.floats(0.05, 0.15))
def test_height_and_width_of_a_gaussian_in_any_unit(log_scale, spread):
    time = np.arange(2500) / 250
    trace = np.exp(-(((time - 4) / spread) ** 2) / 2) + 0.005 * np.sin(2 * np.pi * 5 * time)
    blinks = find_blinks(trace * 10**log_scale, 250)
    assert blinks.samples == pytest.approx([1000], abs=2)
    assert blinks.amplitude == pytest.approx([10**log_scale], rel=0.03)
    assert blinks.width == pytest.approx([2.355 * spread], rel=0.04)


def test_the_vertical_component_is_chosen_and_turned_up():
    frontal = np.exp((POSITIONS[:, 1] - 88) / 30)
    maps = np.column_stack([frontal * POSITIONS[:, 0], frontal, -frontal, POSITIONS[:, 2]])
    chosen = choose_eye_component(np.array([0.99, 0.1, 0.8, 0.9]), maps, POSITIONS)
    assert chosen == EyeComponent(2, -1)
    with pytest.raises(UnusableError):
        choose_eye_component(np.array([0.99, 0.1, 0.2, 0.9]), maps, POSITIONS)


def test_activations_tell_blinks_from_vertical_gaze_with_the_same_map():
    frontal = np.exp((POSITIONS[:, 1] - 88) / 30)
    gaze, blinks = eye_trace(0, 0, 20, seconds=60)[0], eye_trace(1, 15, 0, seconds=60)[0]
    chosen = choose_eye_component(
        np.array([0.99, 0.7]),
        np.column_stack([frontal, -frontal / 100]),
        POSITIONS,
        activations=np.stack([gaze, -100 * blinks]),
        sfreq=250,
    )
    assert chosen == EyeComponent(1, -1)


def test_a_flat_component_is_refused():
    with pytest.raises(UnusableError):
        find_blinks(np.zeros(1000), 250)
