"""Filters, bad channels, ASR and rejection."""
