import numpy as np
import pytest
from scipy import sparse, stats

from dipflow.stats import designs
from dipflow.stats.engine import permutation_test
from dipflow.stats.maps import SubjectMaps
from dipflow.stats.peaks import find_peaks


def peaks_of(profile, spacing):
    """Peaks of a line of places whose t is proportional to `profile`, most at freq 1, time 2."""
    places = len(profile)
    effect = np.multiply.outer(profile, [[0, 0.5, 0.7], [0.5, 0.7, 1]])
    data = effect + np.linspace(-1, 1, 12).reshape(-1, 1, 1, 1, 1)
    line = sparse.eye_array(places, k=1)
    outcome = permutation_test(SubjectMaps.dense(data), designs.one_sample(12), line, seed=0)
    positions = None if spacing is None else np.outer(np.arange(places), [spacing, 0, 0])
    return find_peaks(outcome, positions, line)


@pytest.mark.parametrize(("spacing", "places"), [(8, [5, 1]), (4, [5]), (None, [5, 1])])
def test_one_cluster_lists_each_maximum_that_is_far_enough(spacing, places):
    peaks = peaks_of([-3, -5, -4, -2, -4, -6, -3], spacing)
    assert [(p.cluster, p.place, p.freq, p.time) for p in peaks] == [(1, i, 1, 2) for i in places]
    assert peaks[0].statistic < 0


def test_a_plateau_has_one_peak_and_each_cluster_its_own():
    peaks = peaks_of([4, 4, 4, 4, 4, -9], 30)
    assert [(peak.cluster, peak.place) for peak in peaks] == [(1, 0), (2, 5)]


def test_a_broad_effect_outranks_a_single_high_point():
    effect = np.array([[[9, 0, 0], [0, 0, 0]], [[3, 0, 0], [0, 0, 0]], [[4, 4, 4], [4, 5, 4]]])
    data = effect + np.linspace(-1, 1, 12).reshape(-1, 1, 1, 1, 1)
    line = sparse.eye_array(3, k=1)
    outcome = permutation_test(SubjectMaps.dense(data), designs.one_sample(12), line, seed=0)
    found = find_peaks(outcome, None, line)
    assert [(peak.place, peak.freq, peak.time) for peak in found] == [(2, 1, 1), (0, 0, 0)]


def test_a_large_t_from_few_subjects_does_not_outrank_a_smaller_p():
    data = np.linspace(-1, 1, 12).reshape(-1, 1, 1, 1, 1) + np.reshape([2.0, 3.0], (2, 1, 1))
    present, line = np.arange(12)[:, None] < [12, 4], sparse.eye_array(2, k=1)
    many, few = stats.ttest_1samp(data[:, 0, 0], 0), stats.ttest_1samp(data[:4, 0, 1], 0)
    assert few.statistic > many.statistic
    assert few.pvalue > many.pvalue
    maps = SubjectMaps.dense(data, present)
    outcome = permutation_test(maps, designs.one_sample(12), line, seed=0)
    assert outcome.labels.ravel().tolist() == [1, 1]
    assert [peak.place for peak in find_peaks(outcome, None, line)] == [0]
