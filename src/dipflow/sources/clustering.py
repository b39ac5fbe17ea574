"""Group all subjects' components by k-means on their weighted features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from dipflow.errors import ConfigError, UnusableError
from dipflow.sources.spaces import weighted_means

FEATURES = ("position", "erp", "ersp", "map", "spectrum")
_STARTS = 10


@dataclass(frozen=True)
class Clustering:
    """`criteria[k]` holds silhouette, davies_bouldin and calinski_harabasz for each k tried."""

    labels: np.ndarray  # [component]: 0 is the largest cluster, -1 an outlier
    k: int
    criteria: dict[int, dict[str, float]]


def cluster_components(
    features: Mapping[str, np.ndarray],
    dimensions: Mapping[str, int],
    weights: Mapping[str, float],
    *,
    k: int | Sequence[int],
    outlier_sd: float | None = 3.0,
    seed: int,
) -> Clustering:
    """Cluster components by `features`, each [component, ...].

    Each feature is cut to its `dimensions` principal components, scaled so that the first has a
    standard deviation of its weight. Of several k, the best mean rank on the three criteria wins.
    A component whose distance to its centre exceeds the mean by `outlier_sd` standard deviations
    is set aside, and the rest are clustered again.
    """
    if unknown := sorted(set(features) - set(FEATURES)):
        raise ConfigError(
            f"Components cannot be clustered by {', '.join(unknown)}.",
            f"Choose from {', '.join(FEATURES)}.",
        )
    points = np.hstack(
        [
            weights[name] * _scores(name, features[name], dimensions[name])
            for name in sorted(features)
        ]
    )
    asked = sorted({int(each) for each in np.atleast_1d(k)})
    if not asked or asked[0] < 2:
        raise ConfigError(f"Components cannot form {k} clusters.", "Ask for two or more.")
    distinct = len(np.unique(points.round(9), axis=0))
    if not (tried := [each for each in asked if each < distinct]):
        raise UnusableError(
            f"{distinct} different components are too few for {asked[0]} clusters.",
            "Ask for fewer clusters, or keep more components.",
        )
    partitions = {each: _k_means(points, each, seed) for each in tried}
    criteria = {each: _criteria(points, labels) for each, labels in partitions.items()}
    badness = np.array([list(row.values()) for row in criteria.values()]) * [-1, 1, -1]
    best = tried[np.lexsort((badness[:, 0], rankdata(badness, axis=0).sum(axis=1)))[0]]

    labels = partitions[best]
    if outlier_sd is not None:
        distance = np.linalg.norm(points - (cluster_weights(labels, best) @ points)[labels], axis=1)
        kept = distance <= distance.mean() + outlier_sd * distance.std()
        if best < kept.sum() < len(kept):
            labels = np.full(len(points), -1)
            labels[kept] = _k_means(points[kept], best, seed)
    return Clustering(labels, best, criteria)


def cluster_weights(labels: np.ndarray, k: int) -> sparse.csr_array:
    """[cluster, component]: the plain mean of one subject's components in each cluster."""
    return weighted_means(np.asarray(labels) == np.arange(k)[:, None])


def _scores(name: str, values: np.ndarray, dimensions: int) -> np.ndarray:
    """Principal component scores [component, dimension], the first of unit variance."""
    values = np.asarray(values, dtype=float)
    if not len(values) or not np.isfinite(values).all():
        raise UnusableError(
            f"The feature {name} is missing for some or all components.",
            "Cluster without it, or leave out the subjects who lack it.",
        )
    values = values.reshape(len(values), -1)
    if name == "map":
        values = values - values.mean(axis=1, keepdims=True)
    products = values @ values.T
    if name in ("map", "erp"):
        # A component's sign is arbitrary. Squared products compare x x' in place of x, which
        # needs no choice of polarity. Maps are compared by shape, ERPs by size as well.
        size = np.sqrt(np.diag(products))
        sizes = np.outer(size, size) ** (2 if name == "map" else 1)
        products = np.divide(products**2, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    floor = 1e-12 * np.trace(products)
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    variance, vectors = (part[..., ::-1][..., :dimensions] for part in np.linalg.eigh(products))
    if variance[0] <= floor:
        return np.zeros((len(values), 1))
    return vectors * np.sqrt(np.maximum(variance, 0) / variance[0] * len(values))


def _k_means(points: np.ndarray, k: int, seed: int) -> np.ndarray:
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    # With several threads, scikit-learn's sums depend on their timing.
    with threadpool_limits(1):
        labels = KMeans(k, n_init=_STARTS, random_state=seed).fit_predict(points)
    by_size = np.argsort(-np.bincount(labels, minlength=k), kind="stable")
    return np.argsort(by_size)[labels]


def _criteria(points: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    from sklearn import metrics

    return {
        "silhouette": float(metrics.silhouette_score(points, labels)),
        "davies_bouldin": float(metrics.davies_bouldin_score(points, labels)),
        "calinski_harabasz": float(metrics.calinski_harabasz_score(points, labels)),
    }
