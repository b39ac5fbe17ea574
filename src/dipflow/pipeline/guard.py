"""The time before an event that its own artefact can reach, through this study's processing."""

import numpy as np

from dipflow.cleaning.filters import Band, band_filter
from dipflow.measures.leakage import backward_reach
from dipflow.pipeline.measure import wavelet_grid
from dipflow.study.config.cleaning import Cleaning
from dipflow.study.config.measures import Measure


def reach_of(measure: Measure, cleaning: Cleaning, sfreq: float, line: float | None) -> float:
    """Seconds before the artefact's onset in which an output of the measure can be changed."""

    def process(data: np.ndarray) -> np.ndarray:
        band = Band(cleaning.highpass, cleaning.lowpass, line, cleaning.causal)
        data = band_filter(data, sfreq, band)
        if cleaning.method != "asr" or not cleaning.asr_cutoff:
            return data
        from dipflow.cleaning import asr

        calibration = asr.calibration_samples(data, sfreq)
        whole = np.array([[0, data.shape[1]]])
        return asr.repair(data, sfreq, cleaning.asr_cutoff, calibration, whole).data

    if measure.kind == "ersp":
        return backward_reach(process, sfreq, *wavelet_grid(measure))
    # Other measures weigh all their samples alike, so short wavelets probe the signal itself.
    freqs = np.array([10.0, 20.0, 40.0])
    reach = backward_reach(process, sfreq, freqs, freqs / 10)
    return reach + (measure.window / 2 if measure.kind == "rpdc" else 0)
