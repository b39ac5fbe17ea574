"""Limits on input, all well above real use. Past one, dipflow refuses before it allocates."""

from pathlib import Path

from dipflow.errors import InputError

MAX_CONFIG_BYTES = 1_000_000
MAX_TEXT_BYTES = 200_000_000
MAX_NESTING = 32
MAX_CONFIG_VALUES = 100_000  # counted with every alias expanded
MAX_TABLE_CELLS = 20_000_000
MAX_CHANNELS = 1024
MAX_DURATION = 72 * 3600.0  # seconds
MAX_SAMPLES = 4_000_000_000  # channels x samples held at once: 32 GB
MAX_RESULT_VALUES = 4_000_000_000


def check_recording(n_channels: int, duration: float, path: Path) -> None:
    """Refuse a recording with too many channels or seconds."""
    if n_channels > MAX_CHANNELS:
        raise InputError(
            f"It has {n_channels} channels, and the limit is {MAX_CHANNELS}.",
            "Check that the header is sound, or save only the channels that you need.",
            file=path,
        )
    if duration > MAX_DURATION:
        raise InputError(
            f"It lasts {duration / 3600:.0f} hours, and the limit is {MAX_DURATION / 3600:.0f}.",
            "Check its sampling rate, or split it into runs.",
            file=path,
        )


def check_samples(n_channels: int, n_samples: int, path: Path) -> None:
    """Refuse to hold more samples in memory than the limit."""
    if n_channels * n_samples > MAX_SAMPLES:
        raise InputError(
            f"Its {n_channels} channels of {n_samples} samples need "
            f"{n_channels * n_samples * 8e-9:.0f} GB, and the limit is {MAX_SAMPLES * 8e-9:.0f}.",
            "Split it into runs, or lower its sampling rate.",
            file=path,
        )
