"""The stationary covariance that an autoregressive model implies, if it is stable.

With C the companion matrix and Q the noise that drives it, the covariance is the sum of
C^k Q C'^k over all k. The powers of C die out exactly if all its eigenvalues lie inside the unit
circle, so the sum is the test of stability too.
"""

import numba
import numpy as np

# Terms taken one by one from the impulse response, which is cheaper and more exact than doubling.
_FIRST_TERMS = 64
# A model that still remembers after some 10**8 samples counts as unstable.
_MAX_DOUBLINGS = 22


@numba.njit(cache=True, nogil=True)
def _first_terms(weights: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum over k < n, and C^n. `weights` is [lag * from, to]; the noise is white."""
    size, m = weights.shape
    order = size // m
    # Block k ends as the transposed impulse response at lag k. On the way, the `order` blocks from
    # block k on are the first block row of C^k, transposed: block row n - k of C^n.
    response = np.zeros((n * m + m + size, m))
    response[:m] = np.eye(m)
    power, step = np.empty((size, size)), np.empty((size, m))
    for k in range(1, n + 1):
        np.dot(weights, response[(k - 1) * m : k * m], step)
        ahead, change = response[k * m : k * m + size].ravel(), step.ravel()
        for i in range(size * m):
            ahead[i] += change[i]
        if n - k < order:
            power[(n - k) * m : (n - k + 1) * m] = response[k * m : k * m + size].T

    # Block (i, j) of the sum is block (i + 1, j + 1) and one more product.
    total = np.empty((size, size))
    for gap in range(order):
        count = (n - order + 1) * m
        block = response[:count].T @ response[gap * m : gap * m + count]
        for i in range(order - 1, gap - 1, -1):
            j = i - gap
            if i < order - 1:
                early, late = (n - 1 - i) * m, (n - 1 - j) * m
                block += response[early : early + m].T @ response[late : late + m]
            total[i * m : (i + 1) * m, j * m : (j + 1) * m] = block
            total[j * m : (j + 1) * m, i * m : (i + 1) * m] = block.T
    return total, power


def implied_lag_covariance(coefs: np.ndarray, noise: np.ndarray) -> np.ndarray | None:
    """The covariance of [x(t - 1), ..., x(t - p)] under one model, or None if it is unstable.

    `coefs` is [lag, to, from].
    """
    order, m, _ = coefs.shape
    # In coordinates where the noise is white, the size of C^n does not depend on units.
    root = np.linalg.cholesky(noise)
    weights = np.ascontiguousarray((np.linalg.inv(root) @ coefs @ root).mT).reshape(-1, m)
    total, power = _first_terms(weights, max(_FIRST_TERMS, order))
    for _ in range(_MAX_DOUBLINGS):
        size = np.vdot(power, power)
        if not size < 1e30:
            return None
        total += power @ total @ power.T
        if size < 1e-5:  # What is left of the sum is below size**2 of it.
            rows = root @ total.reshape(order, m, -1)
            return (rows.reshape(-1, m) @ root.T).reshape(total.shape)
        power = power @ power
    return None
