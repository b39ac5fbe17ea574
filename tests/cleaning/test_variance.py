import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.cleaning.variance import variance_accounted_for
from dipflow.errors import UnusableError


@given(st.floats(0, 20))
def test_removing_one_of_two_sines(size):
    phase = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    kept = np.outer([1, 2], np.sin(phase))
    before = kept + np.outer([size, 0], np.sin(3 * phase)) + [[7], [-3]]
    expected = 100 * size**2 / (size**2 + 5)
    assert variance_accounted_for(before, kept) == pytest.approx(expected, abs=1e-9)


def test_flat_data_are_refused():
    with pytest.raises(UnusableError):
        variance_accounted_for(np.ones((2, 9)), np.ones((2, 9)))
