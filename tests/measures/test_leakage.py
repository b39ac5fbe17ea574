import numpy as np

from dipflow.measures.leakage import backward_reach

FREQS, CYCLES = np.array([5.0]), np.array([3.0])
SIGMA = 3 / (2 * np.pi * 5)


def test_with_no_cleaning_the_reach_is_the_wavelets():
    assert 1.5 * SIGMA < backward_reach(lambda data: data, 100.0, FREQS, CYCLES) <= 3.5 * SIGMA


def test_a_step_that_looks_ahead_adds_its_lead():
    plain = backward_reach(lambda data: data, 100.0, FREQS, CYCLES)
    ahead = backward_reach(lambda data: np.roll(data, -100, axis=1), 100.0, FREQS, CYCLES)
    assert abs(ahead - plain - 1) < 0.011
