"""Place a recording's electrodes on the template scalp."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from dipflow.anatomy import alignment, montages, template
from dipflow.anatomy.grid import symmetric_graph
from dipflow.anatomy.montages import site
from dipflow.errors import UnusableError

_MIN_LANDMARKS = 4
# Limits in mm: the median over the cap, and for one electrode.
_CAP_FROM_LABELS, _ONE_FROM_LABEL = 25.0, 45.0
_CAP_FROM_SCALP, _ONE_FROM_SCALP = 8.0, 30.0
_UNITS = {"metres": 1000.0, "centimetres": 10.0, "millimetres": 1.0}


@dataclass(frozen=True)
class Registration:
    """Where the channels lie on the template head, and how that was found."""

    names: tuple[str, ...]  # those placed, in the order given
    positions: np.ndarray  # [n, 3] MNI mm
    unplaced: tuple[str, ...]
    method: str  # "template", "fiducials", "labels" or "shape"
    error_mm: float  # RMS distance to the named sites ("labels") or the scalp; 0 for "template"
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Placement:
    sites: Mapping[str, np.ndarray]
    method: str
    error_mm: float
    notes: list[str]


def register(
    names: Sequence[str],
    positions: Mapping[str, ArrayLike] | None = None,
    fiducials: Mapping[str, ArrayLike] | None = None,
    montage: str | None = None,
) -> Registration:
    """Place channels by their measured `positions`, in any unit and frame, or by a standard cap.

    `fiducials` has the keys nasion, lpa and rpa, in the frame of `positions`. `montage` names
    the cap; without it the cap is recognised from the names.
    """
    scalp_names = [name for name in names if montages.is_scalp(name)]
    sites = [site(name) for name in scalp_names]
    if twins := [name for name in scalp_names if sites.count(site(name)) > 1]:
        raise UnusableError(
            f"The channels {', '.join(twins)} name an electrode more than once.",
            "Rename or drop the repeated ones.",
        )
    cap = montages.resolve_montage(montage) if montage else montages.find_montage(scalp_names)
    measured = _by_site(positions or {})
    if measured:
        landmarks = montages.fiducials_among(measured | _by_site(fiducials or {}))
        placement = _from_measured(_join(sites, measured), landmarks, cap)
    elif cap:
        note = f"No electrode positions were given, so those of the standard cap {cap} are used."
        placement = _Placement(montages.layout(cap), "template", 0.0, [note])
    else:
        placement = _Placement({}, "template", 0.0, [])

    placed = tuple(name for name in scalp_names if site(name) in placement.sites)
    missing = [name for name in scalp_names if name not in placed]
    _require_most(len(placed), missing)
    notes = placement.notes
    if others := [name for name in names if name not in scalp_names]:
        notes.append(f"Left out because their names are not those of EEG: {', '.join(others)}.")
    return Registration(
        placed,
        np.array([placement.sites[site(name)] for name in placed]),
        tuple(name for name in names if name not in placed),
        placement.method,
        placement.error_mm,
        tuple(notes),
    )


def to_montage(registration: Registration) -> Any:
    """An MNE `DigMontage` in the head frame, whose origin is the middle of the head.

    That is where ICLabel, scalp maps and spherical splines assume it to be.
    """
    import mne

    metres = (registration.positions - template.CENTRE) / 1000.0
    return mne.channels.make_dig_montage(
        dict(zip(registration.names, metres, strict=True)), coord_frame="head"
    )


def montage_positions(info: Any) -> np.ndarray:
    """[channel, 3] MNI mm, from an MNE `Info` that was given `to_montage`."""
    return np.array([channel["loc"][:3] for channel in info["chs"]]) * 1000.0 + template.CENTRE


def sensor_adjacency(positions: np.ndarray) -> sparse.csr_array:
    """Symmetric [n, n] neighbours: a triangulation of the cap, without its long rim edges."""
    rays = positions - template.CENTRE
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    # A stereographic view keeps circles, so its triangulation is that of the sphere.
    try:
        triangles = Delaunay(rays[:, :2] / (1 + rays[:, 2:])).simplices
        pairs = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    except QhullError:
        pairs = np.array(list(combinations(range(len(rays)), 2)), dtype=int).reshape(-1, 2)
    spacing = KDTree(rays).query(rays, k=3)[0][:, 2]
    length = np.linalg.norm(rays[pairs[:, 0]] - rays[pairs[:, 1]], axis=1)
    return symmetric_graph(pairs[length <= 1.9 * spacing[pairs].max(axis=1)], len(rays))


def _by_site(positions: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """The positions that are given: files write a missing one as NaN or as zeros."""
    found: dict[str, np.ndarray] = {}
    for name, position in positions.items():
        point = np.asarray(position, dtype=float)
        if not (np.isfinite(point).all() and point.any()):
            continue
        if not np.allclose(found.setdefault(site(name), point), point):
            raise UnusableError(
                f"The electrode {name} has two different positions.", "Remove the wrong one."
            )
    return found


def _join(sites: list[str], measured: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The channels' positions. An EGI net's reference is Cz, VREF or its last number."""
    for last in ("e33", "e65", "e129", "e257"):
        if f"e{int(last[1:]) - 1}" in measured and f"e{int(last[1:]) + 1}" not in measured:
            vertex = measured.get("cz", measured.get(last))
            if vertex is not None:
                measured = {"cz": vertex, last: vertex} | measured
    joined = {key: measured[key] for key in sites if key in measured}
    _require_most(len(joined), [key for key in sites if key not in joined])
    return joined


def _require_most(placed: int, missing: list[str]) -> None:
    if placed < max(len(missing), 1):
        shown = ", ".join(missing[:8]) + (" and others" if len(missing) > 8 else "")
        raise UnusableError(
            f"Only {placed} of {placed + len(missing)} EEG channels have a known position; "
            f"there is none for {shown or 'any'}.",
            "List them in electrodes.tsv under the same names, or name the montage.",
        )


def _from_measured(
    measured: dict[str, np.ndarray], fiducials: np.ndarray | None, cap: str | None
) -> _Placement:
    sites, points = np.array(list(measured)), np.array(list(measured.values()))
    extent = np.linalg.svd(points - np.median(points, axis=0), compute_uv=False)
    if len(points) < _MIN_LANDMARKS or extent[2] <= 1e-3 * extent[0]:
        raise UnusableError(
            "The electrode positions are too few, or lie in one plane, so they are not a head's.",
            "Give positions in three dimensions, or remove them to use a standard cap.",
        )
    standard = montages.layout(cap) if cap else {}
    known = np.array([key in standard for key in sites])
    targets = np.array([standard[key] for key in sites[known]])
    centre, radius = alignment.fit_sphere(points)
    notes = [_unit_note(radius)]

    labelled = None
    if known.sum() >= max(_MIN_LANDMARKS, len(known) / 2):
        labelled = _fit_labels(points, known, targets, strict=cap == montages.TEN_FIVE)
        if labelled is None:
            notes.append(f"The names are those of {cap}, but the positions are another cap's.")
    ideal = np.std(np.linalg.norm(points - centre, axis=1)) < 0.005 * radius
    if labelled is not None and (ideal or fiducials is None):
        method, moved = "labels", labelled
    elif fiducials is not None:
        method, moved = "fiducials", alignment.by_fiducials(points, fiducials)
    else:
        method, moved = "shape", alignment.by_shape(points)
        notes.append(
            "With no fiducials and no known names, the cap was oriented by its shape. That cannot "
            "reveal swapped sides: check left, right and front in the figure of the electrodes."
        )

    near = template.scalp().project(moved)
    error = np.abs(near.depth)
    stray = error > _ONE_FROM_SCALP
    if np.median(error) > _CAP_FROM_SCALP or stray.mean() > 0.2:
        raise UnusableError(
            f"Fitted by {method}, the electrodes do not form a head: they lie "
            f"{error.mean():.0f} mm from the template scalp on average.",
            "Check the positions, or remove them to use a standard cap.",
        )
    placed = near.points
    if labelled is not None:
        apart = np.linalg.norm(moved[known] - targets, axis=1)
        if np.median(apart) > _CAP_FROM_LABELS:
            raise UnusableError(
                f"Placed by the fiducials, the electrodes lie {np.median(apart):.0f} mm from the "
                "sites that their names stand for.",
                "Give fiducials and electrodes in the same frame, or remove the fiducials.",
            )
        stray[known] |= apart > _ONE_FROM_LABEL
        if method == "labels":
            error = apart[~stray[known]]
        if ideal:
            placed[known] = targets
            notes.append(
                "The positions lie on a perfect sphere, so they are not this person's. They agree "
                f"with the names, and the sites of the standard cap {cap} are used."
            )
    if method != "labels":
        error = error[~stray]
    if stray.any():
        notes.append(
            f"The positions of {', '.join(np.char.upper(sites[stray]))} are far from the scalp "
            "or from the sites of those names, and are not used."
        )
    kept = dict(zip(sites[~stray], placed[~stray], strict=True))
    if ideal and labelled is not None:
        return _Placement(kept, "template", 0.0, notes)
    return _Placement(kept, method, float(np.sqrt(np.mean(error**2))), notes)


def _fit_labels(
    points: np.ndarray, known: np.ndarray, targets: np.ndarray, strict: bool
) -> np.ndarray | None:
    """The fit by names. Numbered names may be another maker's: unless `strict`, that gives None."""
    fits = [alignment.by_labels(points * [side, 1, 1], known, targets) for side in (1, -1)]
    direct, mirrored = (np.median(np.linalg.norm(fit[known] - targets, axis=1)) for fit in fits)
    if mirrored < min(direct / 2, _CAP_FROM_LABELS):
        raise UnusableError(
            "The electrode positions are a mirror image of their names, so left and right cannot "
            "be told apart.",
            "Check whether one axis has the wrong sign or two are swapped, or remove the positions "
            "to use a standard cap.",
        )
    if direct <= _CAP_FROM_LABELS:
        return fits[0]
    if strict:
        raise UnusableError(
            f"The electrode positions do not fit their names: at best they lie {direct:.0f} mm "
            "from the standard sites.",
            "Check the name in each row, or remove the positions to use a standard cap.",
        )
    return None


def _unit_note(radius: float) -> str:
    unit = next((name for name, mm in _UNITS.items() if 50 < radius * mm < 130), "no usual unit")
    return (
        f"The positions have a head radius of {radius:.3g} ({unit}), and were scaled and turned to "
        "fit the template head."
    )
