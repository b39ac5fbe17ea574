import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.errors import UnusableError
from dipflow.measures.urge import split_by_template, urge_shape

TIMES = np.arange(-250, 151) / 50


def test_trials_with_a_planted_rise_are_high():
    planted = np.arange(40) % 2 == 0
    curves = np.random.default_rng(0).normal(0, 0.3, (40, len(TIMES)))
    curves[planted] += np.exp(-(TIMES**2))
    curves[1] = 0.1
    split = split_by_template(curves)
    np.testing.assert_array_equal(split.high, planted)
    assert np.isnan(split.correlation[1])
    assert split.correlation[0] == pytest.approx(np.corrcoef(curves[0], curves.mean(0))[0, 1])


def test_a_rating_that_never_moves_is_refused():
    with pytest.raises(UnusableError):
        split_by_template(np.ones((5, 10)))


@given(st.integers(20, 190), st.floats(0, 0.1))
def test_a_planted_elbow_and_peak_are_found(sample, height):
    shape = urge_shape(TIMES, np.interp(TIMES, [-5, TIMES[sample], -0.4, 3], [0, height, 2, 0]))
    assert (shape.peak_time, shape.peak, shape.elbow_time) == (-0.4, 2, TIMES[sample])


def test_a_straight_or_absent_rise_has_no_elbow():
    assert np.isnan(urge_shape(TIMES, 0.3 * TIMES).elbow_time)
    assert np.isnan(urge_shape(TIMES, -TIMES).elbow_time)
