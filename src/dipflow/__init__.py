"""From a BIDS EEG study to group findings in the brain."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    from dipflow.results import Results


def open(results: "Path | str") -> "Results":
    """The tables, labelled arrays and figures in the output folder of a finished study."""
    from dipflow.results import Results

    return Results(results)
