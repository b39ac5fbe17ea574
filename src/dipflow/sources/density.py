"""Each dipole as a Gaussian density on the brain grid."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from dipflow.anatomy.grid import Grid
from dipflow.errors import ConfigError

FWHM_PER_SIGMA = 2.355
CUT_SIGMAS = 3.0


def densities(positions: np.ndarray, grid: Grid, fwhm: float = 20.0) -> sparse.csr_array:
    """[voxel, dipole], cut at three sigma; each column sums to 1.

    `positions` [dipole, 3] and `fwhm` are in millimetres. A dipole with no voxel in reach
    gives everything to the nearest.
    """
    if not 0 < fwhm < np.inf:
        raise ConfigError(f"A dipole cannot be smoothed by {fwhm} mm.", "Give a positive width.")
    positions = np.asarray(positions, dtype=float).reshape(-1, 3)
    if not np.isfinite(positions).all():
        raise ValueError("Dipole positions must be finite.")
    sigmas = cdist(grid.points, positions) / (fwhm / FWHM_PER_SIGMA)
    density = np.where(sigmas <= CUT_SIGMAS, np.exp(-0.5 * sigmas**2), 0.0)
    (stranded,) = np.nonzero(~density.any(axis=0))
    density[sigmas[:, stranded].argmin(axis=0), stranded] = 1.0
    return sparse.csr_array(density / density.sum(axis=0))
