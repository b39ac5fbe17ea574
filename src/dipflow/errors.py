"""The failures that are not bugs. Each is shown to the user without a traceback."""

from pathlib import Path


class DipflowError(Exception):
    """A problem that the user can mend: where it is, its cause and the remedy."""

    def __init__(self, cause: str, remedy: str = "", *, file: Path | str | None = None) -> None:
        self.cause = cause
        self.remedy = remedy
        self.file = file
        where = f"{file}: " if file is not None else ""
        super().__init__(f"{where}{cause} {remedy}".rstrip())


class ConfigError(DipflowError):
    """A setting is wrong, or does not fit the data."""


class InputError(DipflowError):
    """A file cannot be read, or is ambiguous."""


class UnusableError(DipflowError):
    """The data are readable, but too few or too poor for this step.

    The workflow records the cause as a result and goes on without that subject or test.
    """
