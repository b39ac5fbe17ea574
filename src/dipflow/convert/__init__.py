"""Conversion between labs' own files and what the workflow reads and writes."""
