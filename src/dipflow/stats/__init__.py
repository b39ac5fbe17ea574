"""Designs, the permutation engine and tests on tables."""
