"""Checking a study, planning its jobs and starting Snakemake."""
