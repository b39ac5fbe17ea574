import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.cleaning.rejection import reject_epochs
from dipflow.errors import ConfigError


def test_each_published_rule_catches_its_own_fault():
    epochs = np.random.default_rng(0).normal(0, 3e-6, (7, 3, 500))
    epochs[1, 0, 9] = -210e-6
    epochs[2, 1, 100], epochs[2, 1, 150] = -110e-6, 110e-6
    epochs[3, 1, 100], epochs[3, 1, 151] = -110e-6, 110e-6
    epochs[4, 2, -26:] = 20e-6
    epochs[5, 2, -25:] = 20e-6
    epochs[6, 0, 0] = np.nan
    reasons = reject_epochs(epochs, 250, amplitude=200e-6, step=(200e-6, 0.2), flat=(0.5e-6, 0.1))
    words = [reason.partition(" ")[0] for reason in reasons]
    assert words == ["", "amplitude", "step", "", "activity", "", "samples"]


@given(st.integers(1, 19), st.integers(0, 1000))
def test_rules_match_a_search_of_every_stretch(span, seed):
    epochs = np.random.default_rng(seed).normal(size=(1, 2, 20))
    ranges = [np.ptp(epochs[0, c, i : i + span + 1]) for c in (0, 1) for i in range(20 - span)]
    for factor in (0.999, 1.001):
        (step,) = reject_epochs(epochs, 1, step=(max(ranges) * factor, span))
        (flat,) = reject_epochs(epochs, 1, flat=(min(ranges) * factor, span))
        assert (bool(step), bool(flat)) == (factor < 1, factor > 1)


def test_a_window_longer_than_the_epoch_is_refused():
    with pytest.raises(ConfigError):
        reject_epochs(np.zeros((1, 1, 100)), 100, step=(1, 200))
