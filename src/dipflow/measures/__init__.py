"""Measures of trials: power, connectivity, spectra and graphs."""
