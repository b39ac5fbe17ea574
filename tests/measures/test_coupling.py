import numpy as np
import pytest

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures.coupling import phase_amplitude


def modulated(depth):
    """A 6 Hz rhythm whose phase sets the amplitude of a 60 Hz one, beside a steady 100 Hz one."""
    time = np.arange(1000) / 500
    phase = 2 * np.pi * (6 * time + np.random.default_rng(0).uniform(size=(30, 1)))
    fast = (1 + depth * np.cos(phase)) * np.cos(2 * np.pi * 60 * time)
    return (np.cos(phase) + 0.2 * fast + 0.2 * np.cos(2 * np.pi * 100 * time))[:, None]


@pytest.mark.parametrize("depth", [0, 0.3, 0.9])
def test_index_equals_its_closed_form(depth):
    angles = (np.arange(18) + 0.5) * 2 * np.pi / 18
    share = (1 + depth * np.sinc(1 / 18) * np.cos(angles)) / 18
    expected = (share * np.log(18 * share)).sum() / np.log(18)
    index = phase_amplitude(modulated(depth), 500, (4, 8), [60, 100])[0]
    assert index[0] == pytest.approx(expected, rel=0.02, abs=1e-5)
    assert index[1] < 1e-4


def test_noise_with_offsets_shows_no_coupling():
    epochs = 100 + np.random.default_rng(0).normal(size=(60, 2, 500)).cumsum(axis=-1)
    assert phase_amplitude(epochs, 250, (4, 8), [30, 60]).max() < 5e-4


def test_bad_input_is_refused():
    epochs = modulated(0.5)
    for data, freq in [(epochs, 15), (epochs, 245), (epochs[..., :400], 60)]:
        with pytest.raises(ConfigError):
            phase_amplitude(data, 500, (4, 8), [freq])
    with pytest.raises(UnusableError):
        phase_amplitude(epochs * 0, 500, (4, 8), [60])
