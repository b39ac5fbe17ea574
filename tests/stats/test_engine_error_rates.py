"""A small seeded part of the validation, which `make validate` runs in full."""

import pytest

from benchmarks.validation import designs as validation


@pytest.mark.parametrize("name", validation.NULLS)
def test_null_studies_rarely_give_a_finding(name):
    check = validation.null_rate(name, 30 if name == "tfce" else 60)
    assert check.holds, check


@pytest.mark.parametrize("name", validation.POWERS)
def test_a_planted_effect_is_found(name):
    check = validation.power(name, 10)
    assert check.holds, check
