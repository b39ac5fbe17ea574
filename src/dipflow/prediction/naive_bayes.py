"""Naive Bayes with a Gaussian kernel density for each class and feature."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

# The median absolute deviation of a standard normal variable.
_NORMAL_MAD = 0.6744897501960817
# No kernel is narrower than this share of its feature's SD over all classes.
_NARROWEST = 0.05


def _bandwidth(values: np.ndarray, overall_sd: float) -> float:
    """The normal reference rule, on a spread that outliers do not inflate."""
    spread = np.median(np.abs(values - np.median(values))) / _NORMAL_MAD or values.std()
    return max(spread * (4 / (3 * len(values))) ** 0.2, _NARROWEST * overall_sd)


def _log_sum_exp(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


class KernelNaiveBayes(ClassifierMixin, BaseEstimator):
    """Kernel naive Bayes that leaves missing (NaN) features out of the product.

    `priors` is "empirical" (the classes' shares in training) or "uniform". A feature that is
    constant, or has fewer than two training values in some class, is not used.
    """

    def __init__(self, priors: Literal["empirical", "uniform"] = "empirical") -> None:
        self.priors = priors

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the rows X [row, feature] of each class, and choose the bandwidths."""
        if self.priors not in ("empirical", "uniform"):
            raise ValueError(f"priors must be 'empirical' or 'uniform', not {self.priors!r}.")
        rows, labels = validate_data(self, X, y, dtype=float, ensure_all_finite="allow-nan")
        check_classification_targets(labels)
        self.classes_, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        shares = counts if self.priors == "empirical" else np.ones(len(counts))
        self.class_prior_ = shares / shares.sum()
        self.samples_ = [rows[codes == code] for code in range(len(counts))]
        self.bandwidths_ = np.zeros((len(counts), rows.shape[1]))
        for feature in range(rows.shape[1]):
            known = self._known(feature)
            pooled = np.concatenate(known)
            if min(map(len, known)) > 1 and np.ptp(pooled) > 0:
                # With unequal kernels the wider wins in every tail, even beyond the other class.
                widths = [_bandwidth(part, pooled.std()) for part in known]
                self.bandwidths_[:, feature] = np.sqrt(np.mean(np.square(widths)))
        return self

    def _known(self, feature: int) -> list[np.ndarray]:
        return [rows[~np.isnan(rows[:, feature]), feature] for rows in self.samples_]

    def _log_densities(self, X: ArrayLike) -> np.ndarray:
        """[row, feature, class], zero where a feature is missing or not used."""
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan", reset=False)
        logs = np.zeros((*rows.shape, len(self.classes_)))
        for feature in np.flatnonzero(self.bandwidths_.all(axis=0)).tolist():
            present = ~np.isnan(rows[:, feature])
            for code, known in enumerate(self._known(feature)):
                width = self.bandwidths_[code, feature]
                distances = (rows[present, feature, None] - known) / width
                scale = np.log(len(known) * width * np.sqrt(2 * np.pi))
                logs[present, feature, code] = _log_sum_exp(-0.5 * distances**2) - scale
        return logs

    def contributions(self, X: ArrayLike) -> np.ndarray:
        """Each feature's log likelihood ratio [row, feature], second class over first.

        With the priors' log ratio, a row sums to its log odds. It needs exactly two classes.
        """
        logs = self._log_densities(X)
        if logs.shape[2] != 2:
            raise ValueError(f"Contributions need two classes, not {logs.shape[2]}.")
        return logs[..., 1] - logs[..., 0]

    def predict_log_proba(self, X: ArrayLike) -> np.ndarray:
        """Log posterior probabilities [row, class]."""
        joint = self._log_densities(X).sum(axis=1) + np.log(self.class_prior_)
        return joint - _log_sum_exp(joint)[:, None]

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Posterior probabilities [row, class]."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable class of each row."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def to_dict(self) -> dict[str, Any]:
        """The fitted model as strict JSON data. It holds the training rows' feature values."""
        check_is_fitted(self)
        saved = [
            [[None if np.isnan(v) else v for v in row] for row in x.tolist()] for x in self.samples_
        ]
        return {
            "priors": self.priors,
            "classes": self.classes_.tolist(),
            "class_prior": self.class_prior_.tolist(),
            "bandwidths": self.bandwidths_.tolist(),
            "samples": saved,
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """The model that `to_dict` saved."""
        model = cls(saved["priors"])
        model.classes_ = np.array(saved["classes"])
        model.class_prior_ = np.array(saved["class_prior"], float)
        model.bandwidths_ = np.array(saved["bandwidths"], float)
        model.samples_ = [np.array(rows, float) for rows in saved["samples"]]
        model.n_features_in_ = model.bandwidths_.shape[1]
        return model
