"""Which of a session's channels are bad, and which are bridged."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dipflow.cleaning import bridges
from dipflow.cleaning.bad_channels import Fit, fit_to_neighbours, window_covariances
from dipflow.cleaning.spans import mask_of
from dipflow.errors import UnusableError
from dipflow.pipeline.cap import FEWEST_CHANNELS, Cap
from dipflow.pipeline.reading import Filtered
from dipflow.study.config.cleaning import Cleaning

_MOST_STUCK = 0.2
_LONG_FLAT_S = 5.0
_FEWEST_SECONDS = 2


@dataclass(frozen=True)
class Verdict:
    """`bad` gives the reason for each channel to drop. Each of `bridges` carries one signal."""

    bad: dict[str, str]
    bridges: list[list[str]]
    notes: list[str]


def _dead(filtered: Filtered, names: Sequence[str], limit: float | None) -> dict[str, str]:
    dead = {}
    for row, name in enumerate(names):
        if filtered.silent[row] or (limit and filtered.flat[row] > limit):
            dead[name] = f"flat for {filtered.flat[row]:.0f} s"
        elif limit and filtered.stuck[row] > _MOST_STUCK:
            dead[name] = f"stuck for {filtered.stuck[row]:.0%} of a recording"
    return dead


def _covariances(filtered: Filtered, rows: Sequence[int], usable: np.ndarray) -> list[np.ndarray]:
    covariances = []
    for placed in filtered.recordings:
        start = placed["start"]
        samples = start + np.flatnonzero(usable[start : start + placed["n_samples"]])
        if len(samples) >= _FEWEST_SECONDS * filtered.sfreq:
            data = filtered.data[np.ix_(rows, samples)]
            if not filtered.band.highpass:
                # Pieces with offsets of their own would meet in steps.
                edges = np.searchsorted(samples, filtered.stretches[:, 0])
                for piece in np.split(data, edges, axis=1):
                    piece -= piece.mean(axis=1, keepdims=True) if piece.size else 0
            covariances.append(window_covariances(data, filtered.sfreq))
    return covariances


def _fault(fit: Fit, row: int, correlation: float | None, factor: float | None) -> str:
    size = fit.size[row]
    if factor and size < 0:
        return "of the reverse sign to its neighbours"
    if factor and not 1 / factor <= size <= factor:
        return f"{size:.2g} times the size of its neighbours"
    if correlation and fit.correlation[row] < correlation:
        return f"correlation {fit.correlation[row]:.2f} with neighbours"
    return ""


def _by_signal(
    covariances: Sequence[np.ndarray],
    names: Sequence[str],
    positions: np.ndarray,
    settings: Cleaning,
) -> Verdict:
    """Copies, wrong sizes and poor correlations. A bridge is judged as one electrode."""
    alike = np.array([bridges.alike(wide, positions) for _, wide in covariances])
    near = bridges.within_reach(positions)
    groups = bridges.groups_of(alike.all(axis=0) & near)
    merge = np.array([np.isin(np.arange(len(names)), group) / len(group) for group in groups])
    if len(groups) < FEWEST_CHANNELS:
        text = f"Only {len(groups)} channels differ from their neighbours"
        raise UnusableError(f"{text}; {FEWEST_CHANNELS} are needed. The rest are bridged.")
    correlation = None if settings.method == "made" else settings.correlation
    merged = [merge @ each @ merge.T for each in covariances]
    fit = fit_to_neighbours(merged, merge @ positions, correlation, settings.size_factor)
    faults = [_fault(fit, row, correlation, settings.size_factor) for row in range(len(groups))]
    # One signal at two distant sites belongs to the one whose neighbours agree with it.
    distant = merge @ (alike.any(axis=0) & ~near) @ merge.T > 0
    apart = merge @ alike.any(axis=0) @ merge.T > 0
    touching = apart & (merge @ near @ merge.T > 0)
    for same in bridges.groups_of(distant):
        first, *copies = same[np.argsort(fit.miss[same], kind="stable")]
        for copy in copies:
            if not any(first in chain and copy in chain for chain in bridges.groups_of(touching)):
                faults[copy] = f"a copy of {names[groups[first][0]]}"
    bad = {
        names[row]: why for group, why in zip(groups, faults, strict=True) for row in group if why
    }

    def named(sets: Sequence[np.ndarray]) -> list[list[str]]:
        sound = ([names[row] for row in rows if names[row] not in bad] for rows in sets)
        return [group for group in sound if len(group) > 1]

    passing = [
        g for g in named(bridges.groups_of(alike.any(axis=0) & near)) if g not in named(groups)
    ]
    notes = [f"Bridged in some recordings only: {_spelt(passing)}."] if passing else []
    return Verdict(bad, named(groups), notes)


def _spelt(groups: Sequence[Sequence[str]]) -> str:
    return ", ".join("=".join(group) for group in groups)


def judge_channels(
    filtered: Filtered,
    cap: Cap,
    settings: Cleaning,
    known: Mapping[str, str],
    spared: Collection[str],
) -> Verdict:
    """Add the channels that fail a test to those `known` to be bad. The `spared` fail none.

    What a method does not drop a channel for, it names in a note.
    """
    names = cap.recorded
    usable = mask_of(filtered.stretches, filtered.data.shape[1]) & ~filtered.marked
    bad = dict(known) | {n: "holds NaN" for n in names if n in filtered.empty and n not in spared}
    doubtful: dict[str, str] = {}

    def add(faults: Mapping[str, str], dropped: bool) -> None:
        for name, reason in faults.items():
            if name not in spared and name not in bad:
                (bad if dropped else doubtful).setdefault(name, reason)

    def remaining() -> list[str]:
        sound = [
            n
            for n, silent in zip(names, filtered.silent, strict=True)
            if n not in bad and not silent
        ]
        if len(sound) < FEWEST_CHANNELS:
            raise UnusableError(f"Only {len(sound)} good channels; {FEWEST_CHANNELS} are needed.")
        return sound

    untouched, repairs = settings.method == "none", settings.method in ("asr", "made")
    add(_dead(filtered, names, _LONG_FLAT_S if untouched else settings.flat_seconds), not untouched)
    tested = remaining()
    rows, placed = [names.index(name) for name in tested], cap.placed(tested)
    verdict = Verdict({}, [], [])
    if covariances := _covariances(filtered, rows, usable):
        try:
            verdict = _by_signal(covariances, tested, placed.positions, settings)
        except UnusableError as reason:
            if repairs:
                raise
            verdict.notes.append(reason.cause)
    if settings.method == "made":
        import mne

        from dipflow.cleaning.made import faster_bad_channels

        info = mne.create_info(tested, filtered.sfreq, "eeg")
        add(faster_bad_channels(mne.io.RawArray(filtered.data[rows][:, usable], info)), True)
    add(verdict.bad, repairs)
    remaining()
    notes = list(verdict.notes)
    if doubtful:
        listed = ", ".join(f"{name} ({reason})" for name, reason in doubtful.items())
        notes.append(
            f"These channels look bad, and cleaning.method: {settings.method} keeps them: {listed}."
        )
    groups = [[name for name in group if name not in bad] for group in verdict.bridges]
    groups = [group for group in groups if len(group) > 1]
    if groups:
        treatment = " Each set is given its mean, so that ICA takes it as one." if repairs else ""
        notes.append(f"These electrodes are bridged: {_spelt(groups)}.{treatment}")
    return Verdict(bad, groups, notes)
