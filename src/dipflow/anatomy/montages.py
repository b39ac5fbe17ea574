"""Channel names, and the standard caps that they belong to."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import cache

import numpy as np
from scipy.interpolate import RBFInterpolator

from dipflow.anatomy import alignment, template
from dipflow.errors import ConfigError

TEN_FIVE = "colin27_1005"
_TEN_FIVE_SYNONYMS = ("10-05", "10-10", "10-20", "standard_1005", "standard_1020")
_NETS = {
    "GSN-HydroCel-32": 32,
    "GSN-HydroCel-65_1.0": 64,
    "GSN-HydroCel-129": 128,
    "GSN-HydroCel-257": 256,
}
_BIOSEMI = {f"biosemi{size}": size for size in (16, 32, 64, 128, 160, 256)}
# Numbered channels name a cap only if they fill this share of it.
_FILLED = 0.6
# Electrodes of a net below this plane, MNI z = height + slope * y, lie on the face or neck.
_RING_HEIGHT, _RING_SLOPE = -42.0, 0.14

_SAME_SITE = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "vref": "cz", "vertexreference": "cz"}
_NOT_SCALP = re.compile(r"eog|emg|ecg|ekg|^exg|^(status|trigger|sti\d+)$")
_FIDUCIAL_NAMES = {
    "nasion": ("nasion", "nas", "fidnz", "nz"),
    "lpa": ("lpa", "fidt9"),
    "rpa": ("rpa", "fidt10"),
}


def site(name: str) -> str:
    """A channel name without case, padding, `EEG` prefix or reference suffix; T3 is T7."""
    key = re.sub(r"^eeg[\s_:-]*(?=\S)", "", name.strip().lower())
    key = re.sub(r"[\s.]", "", key)
    key = re.sub(r"(?<=.)[-_](ref|le|ar|avg?|car)$", "", key)
    key = re.sub(r"^([a-h]?)0+(?=\d)", r"\1", key)
    return _SAME_SITE.get(key, key)


def is_scalp(name: str) -> bool:
    """False for a name that says eye, muscle, heart or trigger."""
    return not _NOT_SCALP.search(site(name))


def fiducials_among(positions: dict[str, np.ndarray]) -> np.ndarray | None:
    """Nasion, left and right ear [3, 3], if all are among `positions` by site."""
    found = [
        next((positions[name] for name in names if name in positions), None)
        for names in _FIDUCIAL_NAMES.values()
    ]
    return None if any(point is None for point in found) else np.array(found)


def resolve_montage(name: str) -> str:
    """MNE's spelling of a montage that the user named."""
    import mne

    known = {each.lower(): each for each in mne.channels.get_builtin_montages()}
    known |= dict.fromkeys(_TEN_FIVE_SYNONYMS, TEN_FIVE)
    if (key := name.strip().lower()) not in known:
        (nearest,) = get_close_matches(key, known, n=1, cutoff=0)
        raise ConfigError(f"No montage is called {name!r}.", f"Did you mean {known[nearest]!r}?")
    return known[key]


def find_montage(names: Iterable[str]) -> str | None:
    """The standard cap that has most of these names; of two that have as many, the smaller."""
    sites = {site(name) for name in names}
    matches = {TEN_FIVE: len(sites & layout(TEN_FIVE).keys())}
    numbered = [key for key in sites if re.fullmatch(r"[a-h]\d+", key)]
    caps = {name: {f"e{i + 1}" for i in range(size)} for name, size in _NETS.items()}
    caps |= {name: set(_biosemi_sockets(size)) for name, size in _BIOSEMI.items()}
    for name, sockets in caps.items():
        count = len(sockets.intersection(numbered))
        if count >= _FILLED * len(sockets):
            matches[name] = count + (name in _NETS and f"e{len(sockets) + 1}" in sites)
    best = max(matches, key=lambda name: matches[name])
    return best if matches[best] else None


@cache
def layout(montage: str) -> dict[str, np.ndarray]:
    """A standard cap on the template scalp: MNI mm by `site`."""
    import mne

    read = mne.channels.make_standard_montage(montage).get_positions()
    sites = [site(name) for name in read["ch_pos"]]
    points = np.array(list(read["ch_pos"].values())) * 1000.0
    if montage.startswith("fsaverage"):
        points = template.from_mni305(points)
    elif not montage.startswith("colin27"):
        ten_five = layout(TEN_FIVE)
        known = np.array([key in ten_five for key in sites])
        if known.mean() > 0.8:
            targets = np.array([ten_five[key] for key in sites if key in ten_five])
            points = alignment.by_labels(points, known, targets)
            points[known] = targets
        elif montage.startswith(("biosemi", "easycap")):
            points = _from_sphere(points)
        elif read["nasion"] is not None:
            fiducials = np.array([read[name] for name in _FIDUCIAL_NAMES]) * 1000.0
            points = alignment.by_fiducials(points, fiducials)
        else:
            points = alignment.by_shape(points)
    points = template.scalp().project(points).points
    placed = dict(zip(sites, points, strict=True))
    if montage in _BIOSEMI:
        placed |= dict(zip(_biosemi_sockets(len(points)), points, strict=True))
    if montage.startswith("GSN"):
        vertex = placed.setdefault("cz", layout(TEN_FIVE)["cz"])
        placed.setdefault(f"e{len(points) // 32 * 32 + 1}", vertex)
    return placed


def face_and_neck(names: Sequence[str]) -> tuple[str, ...]:
    """Those of an EGI net's channels that lie on the face and neck."""
    montage = find_montage(names)
    if montage not in _NETS:
        return ()
    low = {key for key, (_, y, z) in layout(montage).items() if z < _RING_HEIGHT + _RING_SLOPE * y}
    return tuple(name for name in names if site(name) in low)


def _from_sphere(points: np.ndarray) -> np.ndarray:
    """Bend a maker's ideal sphere onto the head, by the 10-05 sites of a cap on that sphere."""
    import mne

    named = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    sphere = np.array(list(named.values())) * 1000.0
    targets = np.array([layout(TEN_FIVE)[site(name)] for name in named])
    return RBFInterpolator(sphere, targets, kernel="linear", degree=1)(points)


def _biosemi_sockets(size: int) -> list[str]:
    return [f"{'abcdefgh'[i // 32]}{i % 32 + 1}" for i in range(size)]
