"""Classifiers, their validation and the event detector."""
