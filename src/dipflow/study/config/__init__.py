"""The one strict model of a study file, a module for each stage."""
