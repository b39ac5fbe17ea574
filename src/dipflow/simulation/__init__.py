"""Synthetic cohorts and the method benchmark."""
