"""Dipoles for 128 noisy maps, against `mne.fit_dipole` on the same BEM."""

import mne
import numpy as np

from benchmarks.harness import Timing, interleaved
from dipflow.anatomy.cortex import cortex
from dipflow.anatomy.electrodes import register
from dipflow.anatomy.head import CLEARANCE, CONDUCTIVITY, build_head, solve_bem
from dipflow.sources.dipoles import fit_dipoles

_SAME_VARIANCE = 1e-4


def mne_info(electrodes: np.ndarray) -> mne.Info:
    """Average-referenced channels whose head frame is MNI, so that no transform is needed."""
    names = [str(number) for number in range(len(electrodes))]
    positions = dict(zip(names, electrodes / 1000.0, strict=True))
    evoked = mne.EvokedArray(np.zeros((len(names), 1)), mne.create_info(names, 100.0, "eeg"))
    evoked.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    return evoked.set_eeg_reference(projection=True, verbose="error").info


def mne_dipoles(maps: np.ndarray, electrodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MNE's positions in mm and residual variances, with white noise as in our fit."""
    info = mne_info(electrodes)
    dipoles, _ = mne.fit_dipole(
        mne.EvokedArray(maps, info, verbose="error"),
        mne.make_ad_hoc_cov(info, verbose="error"),
        solve_bem(CONDUCTIVITY),
        mne.Transform("head", "mri"),
        min_dist=CLEARANCE,
        verbose="error",
    )
    return dipoles.pos * 1000.0, 1 - dipoles.gof / 100


def run(count: int = 128) -> list[Timing]:
    head, surface = build_head(), cortex()
    electrodes = register(mne.channels.make_standard_montage("biosemi64").ch_names).positions
    rng = np.random.default_rng(0)
    chosen = rng.choice(np.flatnonzero(head.depth(surface.points) > CLEARANCE), count)
    fields = head.lead_field(electrodes, surface.points[chosen])
    maps = 1e-8 * np.einsum("nmk,mk->nm", fields, surface.normals[chosen])
    maps += 0.2 * maps.std(axis=0) * rng.normal(size=maps.shape)
    results = {}

    def ours() -> None:
        results["ours"] = fit_dipoles(maps, electrodes, head, bilateral=False)

    def peer() -> None:
        results["peer"] = mne_dipoles(maps, electrodes)

    ours()
    mne_dipoles(maps[:, :1], electrodes)
    ours_s, peer_s = interleaved(ours, peer, rounds=1)
    fit, (position, variance) = results["ours"], results["peer"]
    excess = fit.residual_variance - variance
    # MNE can end nearer to the skull than it was asked to, where we may not follow.
    allowed = head.depth(position) >= CLEARANCE
    if (worse := max(excess[allowed].max(), excess.mean())) > _SAME_VARIANCE:
        raise AssertionError(f"The residual variance is {worse:.2g} above MNE's.")
    # Where MNE stops short of our minimum, the positions need not agree.
    apart = np.linalg.norm(fit.position - position, axis=1)
    if np.mean(apart <= 3.0) < 0.9 or apart[allowed & (excess > -_SAME_VARIANCE)].max() > 3.0:
        raise AssertionError(f"Dipoles lie up to {apart.max():.1f} mm from MNE's.")
    return [Timing(f"dipoles_{count}_maps", "mne.fit_dipole", ours_s, peer_s, target=20.0)]
