"""Rejection of components in clusters whose spectra are not those of brain activity."""

from dataclasses import dataclass

import numpy as np

from dipflow.errors import ConfigError, UnusableError

_FIT_HZ = (2.0, 40.0)
_MUSCLE_FROM_HZ = 7.0
_MUSCLE_SLOPE = -0.3
_EYE_SLOPE = -2.0
_RHYTHM_HZ = (4.0, 30.0)
_RHYTHM_DB = 2.0


@dataclass(frozen=True)
class SpectralRejection:
    """`rejected` and `labels` are [component]; `reasons[label]` is "" for a kept cluster."""

    rejected: np.ndarray
    labels: np.ndarray
    reasons: list[str]


def reject_by_spectra(
    freqs: np.ndarray, spectra_db: np.ndarray, *, k: int, seed: int
) -> SpectralRejection:
    """Cluster spectra [component, freq] by their shape over 2-40 Hz, and judge each cluster's mean.

    A cluster goes if its power hardly falls above 7 Hz (muscle, noise), or falls steeply with no
    rhythm (eyes, drift). Give only frequencies that the filters pass. There are fewer than `k`
    clusters if there are fewer distinct spectra.
    """
    from sklearn.cluster import KMeans

    inside = (freqs >= _FIT_HZ[0]) & (freqs <= _FIT_HZ[1])
    freqs, spectra = freqs[inside], spectra_db[:, inside]
    if k < 1 or len(freqs) < 10 or freqs.min() > 5 or freqs.max() < 25:
        raise ConfigError(
            "Rejection by spectra needs at least one cluster, and ten or more frequencies that "
            "reach from 5 Hz or lower to 25 Hz or higher.",
            "Widen the filters or switch this step off.",
        )
    if len(spectra) == 0 or not np.isfinite(spectra).all():
        raise UnusableError("There are no component spectra, or some are not finite.")
    shapes = spectra - spectra.mean(axis=1, keepdims=True)  # A component's scale is arbitrary.
    k = min(k, len(np.unique(shapes.round(6), axis=0)))
    model = KMeans(k, n_init=10, random_state=seed).fit(shapes)
    reasons = [_judge(freqs, centre) for centre in model.cluster_centers_]
    rejected = np.array([bool(reason) for reason in reasons])[model.labels_]
    return SpectralRejection(rejected, model.labels_, reasons)


def _judge(freqs: np.ndarray, spectrum_db: np.ndarray) -> str:
    x = 10 * np.log10(freqs)
    upper = freqs >= _MUSCLE_FROM_HZ
    slope = np.polyfit(x[upper], spectrum_db[upper], 1)[0]
    if slope > _MUSCLE_SLOPE:
        return f"spectrum like muscle or noise (slope {slope:.2f} above {_MUSCLE_FROM_HZ:g} Hz)"
    line = np.polyfit(x, spectrum_db, 1)
    excess = (spectrum_db - np.polyval(line, x))[
        (freqs >= _RHYTHM_HZ[0]) & (freqs <= _RHYTHM_HZ[1])
    ]
    if line[0] < _EYE_SLOPE and excess.max() < _RHYTHM_DB:
        return f"spectrum like eyes or drift (slope {line[0]:.2f} and no rhythm)"
    return ""
