"""AMICA's passes over the data, with and without its BFGS steps.

python -m benchmarks.acceleration RESULTS/sub-*/eeg/*_desc-clean_eeg.fif
"""

import sys
from pathlib import Path
from unittest import mock

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from dipflow.ica import amica
from dipflow.ica.decompose import decompose

PLAIN_ITERATIONS = 600


def likelihoods(raw: mne.io.BaseRaw, max_iter: int) -> np.ndarray:
    """The best likelihood after each pass, failed steps included. No sample is rejected."""
    found, evaluate = [], amica._evaluate

    def counted(*args: object) -> object:
        found.append((point := evaluate(*args)).log_likelihood)
        return point

    with mock.patch.object(amica, "_evaluate", counted):
        decompose(raw, method="amica", max_iter=max_iter, seed=0, reject_sd=None)
    return np.fmax.accumulate(found)


def main() -> None:
    print("recording\tplain_passes\tpasses_to_match\tpasses_to_stop\tlead")
    for path in map(Path, sys.argv[1:]):
        raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
        with mock.patch.object(amica, "_quasi_newton", lambda s, *_: s.newton(s.gradient)):
            plain = likelihoods(raw, PLAIN_ITERATIONS)
        ours = likelihoods(raw, 2000)
        matched = next(iter(np.flatnonzero(ours >= plain[-1]) + 1), "never")
        print(path.name, len(plain), matched, len(ours), f"{ours[-1] - plain[-1]:.1e}", sep="\t")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
