"""The head that simulated sources shine through, which is not the head that dipflow fits.

It has fsaverage's shape, but its own mesh, a thinner and better conducting skull, and caps that
sit differently on everyone. It shares no code with `dipflow.anatomy`, so that a mirrored or
shifted frame there cannot cancel out. Positions are MNI152 millimetres throughout.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

CONDUCTIVITIES = (0.3, 0.005, 0.3)  # S/m: brain, skull, scalp
SKULL_MM = 6.0
CENTRE = np.array([0.0, -18.0, 10.0])
REFERENCE = ("TP9", "TP10")
_CAP_32 = """Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz
P4 P8 PO3 PO4 O1 Oz O2"""
_MORE_64 = """Fpz AF7 AFz AF8 F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 P1
P2 P6 PO7 POz PO8 PO9 Iz PO10"""
_MORE_128 = """AFp1 AFp2 AFF5h AFF1h AFF2h AFF6h F9 F10 FFT9h FFT7h FFC5h FFC3h FFC1h FFC2h FFC4h
FFC6h FFT8h FFT10h FT9 FT10 FTT9h FTT7h FCC5h FCC3h FCC1h FCC2h FCC4h FCC6h FTT8h FTT10h TTP7h CCP5h
CCP3h CCP1h CCP2h CCP4h CCP6h TTP8h TPP9h TPP7h CPP5h CPP3h CPP1h CPP2h CPP4h CPP6h TPP8h TPP10h P9
P10 PPO9h PPO5h PPO1h PPO2h PPO6h PPO10h POO9h POO1 POO2 POO10h I1 OI1h OI2h I2"""
CAPS = {size: f"{_CAP_32} {_MORE_64} {_MORE_128}".split()[:size] for size in (32, 64, 128)}

_VERTICES = 500
# FreeSurfer's affine map from fsaverage's frame (MNI305) to MNI152.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
    ]
)


@dataclass(frozen=True)
class _Shape:
    """Three nested surfaces, as distances from `CENTRE` along shared unit `rays`."""

    rays: np.ndarray
    triangles: np.ndarray
    brain: np.ndarray
    skull: np.ndarray
    scalp: np.ndarray


def unit(vectors: np.ndarray) -> np.ndarray:
    """Vectors (..., 3) scaled to length one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _from_fsaverage(metres: np.ndarray) -> np.ndarray:
    return 1000 * metres @ _TO_MNI152[:, :3].T + _TO_MNI152[:, 3]


def _reach(corners: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """How far each ray from the origin runs until it meets a triangle of `corners` (n, 3, 3)."""
    inverse = np.linalg.inv(corners.transpose(0, 2, 1)).transpose(1, 0, 2).copy()
    reach = np.empty(len(rays))
    for index, ray in enumerate(rays):
        weights = inverse @ ray
        reach[index] = 1 / weights[:, weights.min(axis=0) > -1e-9].sum(axis=0).max()
    return reach


def _template_reach(name: str, rays: np.ndarray) -> np.ndarray:
    file = Path(mne.__file__).parent / "data" / "fsaverage" / f"fsaverage-{name}.fif"
    surface = mne.read_bem_surfaces(file, verbose="error")[0]
    return _reach((_from_fsaverage(surface["rr"]) - CENTRE)[surface["tris"]], rays)


@cache
def _shape() -> _Shape:
    steps = np.arange(_VERTICES) + 0.5
    height = 1 - 2 * steps / _VERTICES
    turn, ring = np.pi * (1 + np.sqrt(5)) * steps, np.sqrt(1 - height**2)
    rays = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    triangles = ConvexHull(rays).simplices
    inward = np.linalg.det(rays[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    brain = _template_reach("inner_skull-bem", rays)
    # The limit cuts off the neck and face.
    gap = np.clip(_template_reach("head", rays) - brain, 8, 30)
    return _Shape(rays, triangles, brain, brain + np.minimum(SKULL_MM, 0.6 * gap), brain + gap)


@cache
def _solution() -> mne.bem.ConductorModel:
    shape = _shape()
    layers = zip(
        (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD),
        (shape.brain, shape.skull, shape.scalp),
        CONDUCTIVITIES,
        strict=True,
    )
    surfaces = [
        {
            "id": layer,
            "sigma": sigma,
            "rr": (CENTRE + shape.rays * reach[:, None]) / 1000,
            "tris": shape.triangles,
            "np": _VERTICES,
            "ntri": len(shape.triangles),
            "coord_frame": FIFF.FIFFV_COORD_MRI,
        }
        for layer, reach, sigma in layers
    ]
    return mne.make_bem_solution(surfaces[::-1], verbose="error")


def depth(positions: np.ndarray) -> np.ndarray:
    """Millimetres from each of `positions` (n, 3) outwards to the skull; negative outside it."""
    shape = _shape()
    offsets = positions - CENTRE + 1e-9
    corners = (shape.rays * shape.brain[:, None])[shape.triangles]
    return _reach(corners, unit(offsets)) - np.linalg.norm(offsets, axis=1)


def cortex_points(count: int, rng: np.random.Generator) -> np.ndarray:
    """Random positions (count, 3) 12 to 35 mm beneath the skull, away from its base."""
    shape = _shape()
    chosen = rng.choice(np.flatnonzero(shape.rays[:, 2] > -0.35), count)
    reach = shape.brain[chosen] - rng.uniform(12, 35, count)
    return CENTRE + shape.rays[chosen] * reach[:, None]


@cache
def _template_electrodes() -> dict[str, np.ndarray]:
    places = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name: 1000 * place for name, place in places.items()}


def place_cap(names: list[str], rng: np.random.Generator) -> np.ndarray:
    """Electrodes (n, 3) of a cap that is turned (SD 1.5 degrees) and distorted (SD 2 mm)."""
    places = np.array([_template_electrodes()[name] for name in names]) - CENTRE
    turn = Rotation.from_rotvec(rng.normal(0, 1.5, 3), degrees=True)
    return CENTRE + turn.apply(places) + rng.normal(0, 2, places.shape)


def lead_field(electrodes: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Potentials (electrodes, positions, 3) of unit dipoles inside the skull, unreferenced."""
    names = [f"E{index}" for index in range(len(electrodes))]
    info = mne.create_info(names, 100.0, "eeg")
    places = dict(zip(names, electrodes / 1000, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    points = {"rr": positions / 1000, "nn": np.tile([0.0, 0.0, 1.0], (len(positions), 1))}
    space = mne.setup_volume_source_space(pos=points, verbose="error")
    forward = mne.make_forward_solution(info, None, space, _solution(), meg=False, verbose="error")
    return forward["sol"]["data"].reshape(len(electrodes), len(positions), 3)


def surface_field(electrodes: np.ndarray, position: np.ndarray, moment: np.ndarray) -> np.ndarray:
    """The shape (electrodes,) of the field of an eye or a muscle, which lie outside the skull."""
    offsets = electrodes - position
    return offsets @ moment / np.linalg.norm(offsets, axis=1) ** 3
