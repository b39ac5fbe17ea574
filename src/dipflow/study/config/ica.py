"""How the cleaned data are decomposed."""

from typing import Annotated, Literal

from pydantic import Field

from dipflow.study.config.base import Count, PositiveOrOff, Section


class Ica(Section):
    """The decomposition into independent components."""

    method: Literal["amica", "picard", "infomax"] = "amica"
    """The solver; `infomax` is the extended form."""
    max_iter: Count = 2000
    """The most iterations; the solver stops sooner if it converges."""
    components: Count | None = None
    """Reduce to this many dimensions first. By default the data's true rank is kept."""
    reject_sd: PositiveOrOff = 3
    """AMICA ignores samples whose likelihood is this many deviations below the mean."""
    reject_passes: Annotated[int, Field(ge=0)] = 5
    """How often AMICA looks for such samples."""
    existing: str | None = None
    """Decompositions made elsewhere, as a path with `{subject}` (and `{session}`) to EEGLAB
    `.set` or MNE `-ica.fif` files. Their dipoles and ICLabel classes are used where present."""
