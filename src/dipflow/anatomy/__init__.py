"""The template head: conductor model, electrodes, grid and atlases."""
