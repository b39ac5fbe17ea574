"""How independent a decomposition's sources are, by a measure that favours no solver."""

import numpy as np
from scipy import stats


def mutual_information_reduction(data: np.ndarray, unmixing: np.ndarray) -> float:
    """Bits a sample of mutual information that a square `unmixing` removes from `data`.

    `data` is [channel, sample], of full rank. Give principal components for the reduction over
    PCA. The joint entropy cancels, so only the entropies of single rows have to be estimated.
    """
    before = sum(stats.differential_entropy(np.asarray(row, float)) for row in data)
    after = sum(stats.differential_entropy(np.asarray(row, float)) for row in unmixing @ data)
    return float((before - after + np.linalg.slogdet(unmixing)[1]) / np.log(2))
