import numpy as np
import pytest

from dipflow.cleaning.spectral_outliers import reject_by_spectra
from dipflow.errors import ConfigError

FREQS = np.arange(1.0, 51)
DB = 10 * np.log10(FREQS)
ALPHA = 8 * np.exp(-((FREQS - 10) ** 2) / 4)
# Brain with and without a rhythm, steep brain, muscle, eyes.
KINDS = np.array([-1.2 * DB + ALPHA, -DB, -2.3 * DB + ALPHA, 0.3 * DB, -2.6 * DB])


@pytest.mark.parametrize("k", [5, 12, 100])
def test_muscle_and_eye_spectra_go_whatever_their_scale(k):
    rng = np.random.default_rng(0)
    kind = np.arange(50) % 5
    spectra = KINDS[kind] + rng.normal(0, 0.3, (50, 50)) + rng.normal(0, 30, (50, 1))
    result = reject_by_spectra(FREQS, spectra, k=k, seed=0)
    np.testing.assert_array_equal(result.rejected, kind >= 3)
    assert "muscle" in result.reasons[result.labels[3]]
    assert "eyes" in result.reasons[result.labels[4]]


def test_a_narrow_range_is_refused():
    with pytest.raises(ConfigError):
        reject_by_spectra(FREQS[:15], KINDS[:, :15], k=2, seed=0)
