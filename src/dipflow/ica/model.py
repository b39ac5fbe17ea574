"""AMICA's model: its parameters, the gradient of its likelihood and the curvature behind a step.

A step is one flat vector: the relative change E of the unmixing matrix, W <- (I + E) W, then
the changes of `Model.densities`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, zeta

from dipflow.ica.kernel import Moments

# Bounds on log weight, location, log scale and shape, for sources of unit variance.
_LOW = np.array([-20.0, -1e3, np.log(1e-3), 1.0])[:, None, None]
_HIGH = np.array([np.inf, 1e3, np.log(1e3), 2.0])[:, None, None]
_NARROWEST = 5  # How many times narrower than its source's mean width a Gaussian may become.
_AT_BOUND = np.array([1e-2, 0, 1e-2, 1e-9])[:, None, None]  # Normalising moves the logarithms.
_LEAST_CURVATURE = 0.05  # Two Gaussian sources have none: any rotation of them is as likely.


@dataclass(frozen=True)
class Model:
    """An unmixing matrix with rows of unit length, and a mixture density for each source."""

    unmixing: np.ndarray  # [source, whitened channel]
    densities: np.ndarray  # [4, source, mixture]: log weight, location, log inverse scale, shape

    @classmethod
    def initial(cls, n: int, mixtures: int, rng: np.random.Generator) -> "Model":
        """Nearly the identity, with overlapping densities between Laplacian and Gaussian."""
        densities = np.zeros((4, n, mixtures))
        densities[1] = 0.5 * (np.arange(mixtures) - (mixtures - 1) / 2)
        densities[1:3] += rng.uniform(-0.05, 0.05, (2, n, mixtures))
        densities[3] = 1.5
        return _normalised(np.eye(n) + rng.uniform(-0.005, 0.005, (n, n)), densities)

    def table(self) -> np.ndarray:
        """The densities as the kernel takes them."""
        log_weight, location, log_scale, shape = self.densities
        height = log_weight + log_scale - np.log(2) - gammaln(1 + 1 / shape)
        return np.stack([location, np.exp(log_scale), shape, height], axis=-1)

    def split(self, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of a flat step, shaped like `unmixing` and `densities`."""
        size = self.unmixing.size
        return step[:size].reshape(self.unmixing.shape), step[size:].reshape(self.densities.shape)

    def headroom(self) -> np.ndarray:
        """How far each of `densities` may rise.

        A free Gaussian collapses into a spike, on a stretch of low rank or by chance, and the
        unmixing matrix then turns to put more samples into it: the likelihood is unbounded.
        """
        log_weight, location, log_scale, _ = self.densities
        widths = np.exp(log_weight) * np.hypot(location, np.exp(-log_scale))
        highest = np.log(_NARROWEST / widths.sum(axis=1, keepdims=True))
        room = _HIGH - self.densities
        room[2] = np.clip(highest - log_scale, 0, room[2])
        return room

    def bounded(self, step: np.ndarray) -> np.ndarray:
        """The step, cut short where it would cross a bound."""
        relative, change = self.split(step)
        return _join(relative, np.clip(change, _LOW - self.densities, self.headroom()))

    def moved(self, step: np.ndarray) -> "Model":
        relative, change = self.split(step)
        return _normalised(self.unmixing + relative @ self.unmixing, self.densities + change)


def _join(relative: np.ndarray, change: np.ndarray) -> np.ndarray:
    return np.concatenate([relative.ravel(), change.ravel()])


def _normalised(unmixing: np.ndarray, densities: np.ndarray) -> Model:
    """The same density of the data, with sources of unit variance and weights that sum to 1."""
    length = np.linalg.norm(unmixing, axis=1, keepdims=True)
    log_weight, location, log_scale, shape = densities
    log_weight = log_weight - np.log(np.exp(log_weight).sum(axis=1, keepdims=True))
    scaled = np.stack([log_weight, location / length, log_scale + np.log(length), shape])
    return Model(unmixing / length, np.clip(scaled, _LOW, _HIGH))


class Slope:
    """The gradient of the mean log likelihood at a model, and AMICA's scaling of it."""

    def __init__(self, model: Model, moments: Moments) -> None:
        log_weight, _, log_scale, shape = model.densities
        weight, gain = np.exp(log_weight), np.exp(log_scale) * shape
        share, slope, slope_squared, power, power_log = moments.mixture
        psi = digamma(1 + 1 / shape)

        change = np.stack(
            [
                share - weight,
                gain * slope,
                share - shape * power,
                share * psi / shape**2 - power_log,
            ]
        )
        relative = -moments.score_source
        np.fill_diagonal(relative, 0)  # A source's size is set by its densities' scales.
        self.gradient = _join(relative, change)
        self._model = model
        self._free = ~(
            ((model.densities - _LOW <= _AT_BOUND) & (change < 0))
            | ((model.headroom() <= _AT_BOUND) & (change > 0))
        )

        # The information that each parameter would have if every sample's mixture were known:
        # dividing by it gives the step of expectation-maximisation, to first order.
        location_information = gain**2 * slope_squared
        spread = np.maximum(share, shape * power)
        shape_information = (1 + 1 / shape) * zeta(2, 1 + 1 / shape) + psi * (psi + 2)
        self._information = 1e-9 + np.stack(
            [
                np.maximum(share, weight),
                location_information,
                shape * spread,
                spread * shape_information / shape**3,
            ]
        )

        # Palmer's Hessian couples entry (i, j) with (j, i) alone: [[h_ij, 1], [1, h_ji]].
        h = np.outer(location_information.sum(axis=1), moments.variance)
        smallest = (h + h.T - np.sqrt((h - h.T) ** 2 + 4)) / 2
        self._hessian = h + np.maximum(_LEAST_CURVATURE - smallest, 0)

    def free(self, step: np.ndarray) -> np.ndarray:
        """The step, without the parameters that the gradient presses against a bound."""
        relative, change = self._model.split(step)
        return _join(relative, change * self._free)

    def natural(self, rate: float) -> np.ndarray:
        """The natural gradient for the unmixing matrix, with a full step for the densities."""
        relative, change = self._model.split(self.gradient)
        return _join(rate * relative, change * self._free / self._information)

    def newton(self, gradient: np.ndarray) -> np.ndarray:
        """The Newton step that answers `gradient`."""
        relative, change = self._model.split(gradient)
        h = self._hessian
        solved = (h.T * relative - relative.T) / (h * h.T - 1)
        return _join(solved, change * self._free / self._information)
