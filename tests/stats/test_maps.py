import numpy as np
import pytest
from scipy import sparse

from dipflow.stats.maps import SubjectMaps


def test_projection_is_the_weighted_sum_and_nan_where_missing():
    values = np.array([1.0, 3.0]).reshape(1, 2, 1, 1)
    stored_zero = sparse.csr_array(([0.25, 0.75, 0.0], [0, 1, 1], [0, 2, 3, 3]), (3, 2))
    maps = SubjectMaps([values], [stored_zero])
    assert maps.present.tolist() == [[True, False, False]]
    np.testing.assert_array_equal(maps.project([1, 0]).ravel(), [np.nan, 2.5])
    assert maps.project([]).shape == (1, 1, 0, 1, 1)
    assert stored_zero.nnz == 3


def test_dense_maps_and_their_subsets_project_to_themselves():
    rng = np.random.default_rng(0)
    array, present = rng.normal(size=(4, 2, 3, 1, 5)), rng.random((4, 3)) > 0.4
    expected = np.where(present[:, None, :, None, None], array, np.nan)
    maps = SubjectMaps.dense(array, present)
    mask = np.array([True, False, False, True])
    np.testing.assert_array_equal(maps.take([2, 0]).project(slice(None)), expected[[2, 0]])
    np.testing.assert_array_equal(maps.take(mask).project(mask[:3]), expected[mask][:, :, :1])


def test_weights_must_fit_the_values():
    with pytest.raises(ValueError, match="Subject 0"):
        SubjectMaps([np.zeros((1, 2, 1, 1))], [sparse.csr_array((4, 3))])
