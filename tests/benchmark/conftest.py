import numpy as np
import pytest

from dipflow.anatomy.atlas import Atlas
from dipflow.anatomy.grid import Grid
from dipflow.benchmark.pool import Pool


@pytest.fixture(scope="session")
def box():
    """A cube of 88 mm as a grid, and its eight corners as an atlas."""
    index = np.indices((12, 12, 12)).reshape(3, -1).T
    points = 8.0 * index - 44
    labels = (points > 0) @ [4, 2, 1]
    centres = np.array([points[labels == n].mean(axis=0) for n in range(8)])
    grid = Grid(points, index, (12, 12, 12), np.diag([8.0, 8, 8, 1]))
    return grid, Atlas(tuple("abcdefgh"), labels, centres)


@pytest.fixture(scope="session")
def white_pool():
    """Twelve subjects, each with ten components of white noise anywhere in the cube."""
    rng = np.random.default_rng(0)
    epochs = rng.standard_normal((12, 40, 10, 400), dtype=np.float32)
    return Pool(list(epochs), list(rng.uniform(-44, 44, (12, 10, 3))), 100.0)
