"""Weights that turn one subject's measures of components into measures of places.

Each is a sparse [place, unit] matrix. A row sums to 1, or is empty where the subject has
nothing: that place is missing for the subject, not zero.
"""

import numpy as np
from scipy import sparse

from dipflow.anatomy.atlas import Atlas
from dipflow.errors import ConfigError


def weighted_means(mass: np.ndarray | sparse.sparray) -> sparse.csr_array:
    """Non-negative `mass` [place, unit], with each row that has any scaled to sum to 1."""
    mass = sparse.csr_array(mass, dtype=float, copy=True)
    return _divide_rows(mass, mass.sum(axis=1))


def region_density(density: sparse.sparray, atlas: Atlas) -> np.ndarray:
    """[region, component]: each density summed over each region. Unlabelled mass is lost."""
    members = atlas.labels == np.arange(len(atlas.names))[:, None]
    return (sparse.csr_array(members, dtype=float) @ sparse.csr_array(density)).toarray()


def edge_weights(
    region_density: np.ndarray, pairs: np.ndarray, self_pairs: bool = False
) -> sparse.csr_array:
    """[edge, to * components + from], for `pairs` [edge, 2] of regions as (to, from).

    A component's flow to itself never has weight. With `self_pairs` it counts as a flow of
    zero, as in groupSIFT: a row then sums to less than 1 where one dipole reaches both regions.
    """
    density = sparse.csr_array(region_density, dtype=float)
    regions, components = density.shape
    to, source = np.asarray(pairs, dtype=int).reshape(-1, 2).T
    mass = sparse.kron(density, density, format="csr")[to * regions + source]
    with_self = mass.sum(axis=1)
    mass.data[mass.indices // components == mass.indices % components] = 0.0
    return _divide_rows(mass, with_self if self_pairs else mass.sum(axis=1))


def enough(present: np.ndarray, minimum: float | int) -> np.ndarray:
    """[place]: where `present` [subject, place] reaches a share (a float) or a count (an int)."""
    present = np.asarray(present, dtype=bool)
    is_count = isinstance(minimum, int | np.integer)
    if not (minimum >= 0 and (is_count or minimum <= 1)):
        raise ConfigError(
            f"{minimum} is neither a share nor a count of subjects.",
            "Give a share from 0.0 to 1.0, or a whole number.",
        )
    needed = minimum if is_count else minimum * len(present) - 1e-9
    return present.sum(axis=0) >= max(needed, 1)


def _divide_rows(mass: sparse.csr_array, totals: np.ndarray) -> sparse.csr_array:
    mass.eliminate_zeros()
    mass.data /= np.repeat(totals, np.diff(mass.indptr))
    return mass
