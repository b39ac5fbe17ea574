import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.stats import designs


@given(st.lists(st.booleans(), min_size=3, max_size=8).filter(lambda g: len(set(g)) == 2))
def test_enumeration_holds_each_split_or_its_mirror_once(groups):
    first = np.array(groups)
    found = designs.two_groups(first).rearrangements(100, 0)
    splits = np.vstack([first, first[found.rows]])
    if 2 * first.sum() == len(first):
        splits = np.vstack([splits, ~splits])
    assert found.exact
    assert (splits.sum(axis=1) == first.sum()).all()
    assert len(np.unique(splits, axis=0)) == len(splits) == math.comb(len(first), first.sum())
    assert found.count == len(splits)


def test_a_covariate_makes_every_order_distinct():
    found = designs.two_groups([1, 1, 0, 0, 0], np.arange(5) ** 2).rearrangements(1000, 0)
    assert (found.exact, found.count) == (True, 120)
    assert len(np.unique(np.vstack([np.arange(5), found.rows]), axis=0)) == 120


def test_contrasts_take_the_cells_in_the_documented_order():
    cells = np.array([1, 10, 100, 1000])
    assert designs.paired(3).contrasts @ cells[:2] == 1 - 10
    assert designs.mixed_interaction([1, 0, 0]).contrasts @ cells[:2] == 1 - 10
    assert designs.within_interaction(3).contrasts @ cells == (1 - 10) - (100 - 1000)


def test_a_subset_is_the_design_of_those_subjects():
    x, age = np.random.default_rng(0).normal(size=(2, 9))
    kept = [7, 0, 3, 4, 5]
    subset = designs.regression(x, age).take(kept)
    np.testing.assert_array_equal(subset.model(), designs.regression(x[kept], age[kept]).model())


def test_a_missing_covariate_is_refused():
    with pytest.raises(ValueError, match="left out first"):
        designs.paired(3, [1, np.nan, 2])
