"""Dipoles, their densities, the group spaces and minimum norm."""
