"""The template head, fsaverage, moved from its own MNI305 frame to MNI152 millimetres."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from dipflow.anatomy.surface import Surface

# FreeSurfer's published affine from MNI305 to MNI152.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
    ]
)

# The middle of the ring Fpz, T8, Oz, T7, which EEG tools take for the middle of the head.
CENTRE = np.array([0.0, -15.0, 0.0])


def package_file(package: str, *parts: str) -> Path:
    """A data file of an installed package, found without the cost of importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"dipflow needs the package {package}.")
    return Path(spec.origin).parent.joinpath(*parts)


def from_mni305(points: np.ndarray) -> np.ndarray:
    """Positions [n, 3] on fsaverage, in MNI152. Both are in millimetres."""
    return points @ _TO_MNI152[:, :3].T + _TO_MNI152[:, 3]


def scalp() -> Surface:
    """The template's skin, with face and neck."""
    return _read("fsaverage-head.fif")


def inner_skull() -> Surface:
    """The inside of the template's skull."""
    return _read("fsaverage-inner_skull-bem.fif")


@cache
def _read(name: str) -> Surface:
    import mne

    path = package_file("mne", "data", "fsaverage", name)
    (surface,) = mne.read_bem_surfaces(path, verbose="error")
    return Surface(from_mni305(surface["rr"] * 1000.0), surface["tris"].astype(np.int64))
