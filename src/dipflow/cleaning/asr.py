"""Artefact subspace reconstruction and bad-window rejection, through mne-denoise."""

from dataclasses import dataclass

import numpy as np
from mne_denoise.asr import calibrate_asr, compute_clean_window_mask, process_asr

from dipflow.cleaning.spans import mask_of
from dipflow.errors import UnusableError

CALIBRATION_SECONDS = 15.0
_MICROVOLTS = 1e6


@dataclass(frozen=True)
class Repair:
    """The repaired data [channel, sample] and which samples ASR changed."""

    data: np.ndarray
    changed: np.ndarray


def _clean_windows(data: np.ndarray, sfreq: float, share: float, z: float) -> np.ndarray:
    """False in the windows where more than `share` of the channels have an RMS over `z`.

    The library takes seven times its input in memory, so it scores one channel at a time.
    """
    scores = [compute_clean_window_mask(row[None] * _MICROVOLTS, sfreq)[1] for row in data]
    over = np.sum([each["window_rms_zscores"][:, 0] > z for each in scores], axis=0)
    windows = np.column_stack([scores[0]["window_starts"], scores[0]["window_stops"]])
    return ~mask_of(windows[over > np.floor(share * len(data) + 0.5)], data.shape[1])


def bad_windows(data: np.ndarray, sfreq: float, share: float) -> np.ndarray:
    """True in each 1 s window where more than `share` of the channels have an RMS over z = 7."""
    return ~_clean_windows(data, sfreq, share, 7.0)


def calibration_samples(data: np.ndarray, sfreq: float) -> np.ndarray:
    """The samples clean enough to calibrate on."""
    clean = _clean_windows(data, sfreq, 0.075, 5.5)
    seconds = clean.sum() / sfreq
    if seconds < CALIBRATION_SECONDS:
        raise UnusableError(
            f"Only {seconds:.0f} s are clean enough to calibrate ASR, "
            f"which needs {CALIBRATION_SECONDS:.0f} s."
        )
    return clean


def _full_rank_basis(data: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the data. ASR would take an empty direction for an artefact."""
    values, vectors = np.linalg.eigh(np.cov(data))
    filled = values > 1e-8 * values[-1]
    return np.eye(len(data)) if filled.all() else vectors[:, filled]


def repair(
    data: np.ndarray, sfreq: float, cutoff: float, calibration: np.ndarray, stretches: np.ndarray
) -> Repair:
    """Run ASR on each unbroken stretch of data [channel, sample], in volts.

    `calibration` masks the samples that define clean data. Stretches are [start, stop) rows.
    """
    basis = _full_rank_basis(data[:, calibration])
    state, _ = calibrate_asr(
        _MICROVOLTS * basis.T @ data[:, calibration],
        sfreq,
        cutoff=cutoff,
        calibration="manual",
        filter_kind="asr",
        max_mem_mb=8,
        verbose="error",
    )
    repaired = data.copy()
    changed = np.zeros(data.shape[1], dtype=bool)
    for start, stop in stretches:
        part = _MICROVOLTS * basis.T @ data[:, start:stop]
        # The low memory cap picks running covariances, which are faster and give the same result.
        cleaned, details = process_asr(part, sfreq, state, max_mem_mb=1, verbose="error")
        cleaned -= part
        repaired[:, start:stop] += (basis / _MICROVOLTS) @ cleaned
        changed[start:stop] = details["sample_mask"]
    return Repair(repaired, changed)
