"""Causal band amplitudes at ten frames a second, for the event detector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from dipflow.errors import ConfigError, UnusableError

FRAME_RATE = 10
# The filters are still settling during these first frames.
SETTLING_FRAMES = 10
_LOWEST = 1.0
_ORDER = 3


@dataclass(frozen=True)
class Band:
    """One feature: a channel's index and the edges of a band in Hz."""

    channel: int
    low: float
    high: float


def band_edges(width: float, top: float) -> list[tuple[float, float]]:
    """Adjoining bands up to `top` Hz. The first starts at 1 Hz."""
    if not _LOWEST < width <= top:
        raise ConfigError(
            f"Bands {width:g} Hz wide up to {top:g} Hz cannot be made.",
            f"Give a width above {_LOWEST:g} Hz and no greater than the top frequency.",
        )
    count = int(top / width + 1e-9)
    return [(max(_LOWEST, float(k * width)), float((k + 1) * width)) for k in range(count)]


def check_finite(data: np.ndarray) -> None:
    """Refuse gaps, which would spoil every later output of a recursive filter."""
    if not np.isfinite(data).all():
        raise UnusableError(
            "The signal holds values that are not finite.",
            "Cut the recording at its gaps, or leave out that channel.",
        )


class BandPower:
    """Log amplitude in bands: filter, rectify, average in frames, then over `smoothing` frames.

    Frame k uses only samples before (k + 1) / FRAME_RATE seconds. The output does not depend on
    how the input is cut into chunks, down to the last bit.
    """

    def __init__(self, bands: Sequence[Band], sfreq: float, smoothing: int) -> None:
        top = max(band.high for band in bands)
        if top >= sfreq / 2 or sfreq < FRAME_RATE:
            raise UnusableError(
                f"A band up to {top:g} Hz cannot be measured in data sampled at {sfreq:g} Hz.",
                "Train the detector with a lower top frequency.",
            )
        self._channels = [band.channel for band in bands]
        self._filters = [
            signal.butter(_ORDER, (band.low, band.high), "bandpass", fs=sfreq, output="sos")
            for band in bands
        ]
        self._states: list[np.ndarray] = []
        self._sfreq = sfreq
        self._pending: np.ndarray | None = None
        self._recent = np.zeros((smoothing - 1, len(bands)))
        self.n_frames = 0

    def _edges(self, n_pending: int) -> np.ndarray:
        """The limits of the whole frames among the pending samples."""
        frames = self.n_frames + np.arange(int(n_pending * FRAME_RATE / self._sfreq) + 3)
        edges = np.ceil(frames * self._sfreq / FRAME_RATE).astype(np.int64)
        edges -= edges[0]
        return edges[edges <= n_pending]

    def feed(self, chunk: np.ndarray) -> np.ndarray:
        """Take samples [channel, sample], and return the frames they complete [frame, band]."""
        data = np.asarray(chunk, dtype=float)
        check_finite(data)
        if self._pending is not None:
            data = np.hstack([self._pending, data])
        edges = self._edges(data.shape[1])
        self._pending = data[:, edges[-1] :].copy()
        frames = np.empty((len(edges) - 1, len(self._filters)))
        if not len(frames):
            return frames
        if not self._states:
            # Starting at rest on the first sample keeps an offset from ringing.
            self._states = [
                signal.sosfilt_zi(sos) * data[channel, 0]
                for sos, channel in zip(self._filters, self._channels, strict=True)
            ]
        for index, (sos, channel) in enumerate(zip(self._filters, self._channels, strict=True)):
            filtered, self._states[index] = signal.sosfilt(
                sos, data[channel, : edges[-1]], zi=self._states[index]
            )
            frames[:, index] = np.add.reduceat(np.abs(filtered), edges[:-1]) / np.diff(edges)
        self.n_frames += len(frames)
        history = np.vstack([self._recent, frames])
        self._recent = history[len(frames) :]
        length = len(self._recent) + 1
        total = sum(history[lag : lag + len(frames)] for lag in range(length))
        return np.log(np.maximum(total / length, np.finfo(float).tiny))
