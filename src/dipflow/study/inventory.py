"""The recordings that a study uses, grouped by decomposition."""

from dataclasses import asdict, dataclass
from pathlib import Path

from dipflow import layout
from dipflow.errors import ConfigError
from dipflow.study.bids import Recording, discover
from dipflow.study.config.base import nearest
from dipflow.study.config.cleaning import Recordings
from dipflow.study.config.study import Study
from dipflow.study.overrides import Override, read_overrides
from dipflow.study.trials import label_matches

_FILTERS = (("subject", "sub-"), ("session", "ses-"), ("task", "task-"), ("run", "run-"))


def _select_recordings(everything: list[Recording], wanted: Recordings) -> list[Recording]:
    chosen = everything
    for entity, prefix in _FILTERS:
        labels = getattr(wanted, f"{entity}s")
        present = list(dict.fromkeys(getattr(r, entity) for r in everything if getattr(r, entity)))
        for label in labels or []:
            if not any(label_matches(found, [label], prefix) for found in present):
                raise ConfigError(
                    f"recordings.{entity}s: no recording has the {entity} '{label}'.",
                    nearest(label, present),
                )
        allowed = {found for found in present if label_matches(found, labels, prefix)}
        chosen = [r for r in chosen if labels is None or getattr(r, entity) in allowed]
    if not chosen:
        raise ConfigError("No recording meets all of `recordings` at once.", "Loosen it.")
    return chosen


def _find_recordings(bids: str | None, wanted: Recordings) -> tuple[list[Recording], list[str]]:
    """The chosen recordings, and every subject in the folder."""
    if bids is None:
        raise ConfigError("No BIDS folder is given.", "Set `bids` in the study, or pass --bids.")
    everything = discover(Path(bids))
    subjects = list(dict.fromkeys(recording.subject for recording in everything))
    return _select_recordings(everything, wanted), subjects


def by_stem(recordings: list[Recording], pool_sessions: bool) -> dict[str, list[Recording]]:
    """Scalp recordings by decomposition: a cap put on again gives other maps."""
    groups: dict[str, list[Recording]] = {}
    for recording in recordings:
        if recording.datatype == "eeg":
            stem = layout.stem_of(recording.subject, None if pool_sessions else recording.session)
            groups.setdefault(stem, []).append(recording)
    return groups


@dataclass(frozen=True)
class Inventory:
    """The study's recordings. `sessions` leaves out those that the user's overrides drop."""

    study: Study
    root: Path
    recordings: list[Recording]
    sessions: dict[str, list[Recording]]
    dropped: dict[str, str]
    overrides: list[Override]

    @property
    def stems(self) -> list[str]:
        """Every decomposition, dropped or not."""
        return list(by_stem(self.recordings, self.study.recordings.pool_sessions))

    def overrides_of(self, recording: Recording, *kinds: str) -> list[dict[str, str]]:
        return [
            asdict(row)
            for row in self.overrides
            if row.subject == recording.subject
            and row.session in ("", recording.session)
            and row.kind in kinds
        ]

    def existing(self, stem: str) -> Path | None:
        """The decomposition made elsewhere for this session, if the study uses such."""
        if self.study.ica.existing is None:
            return None
        first = self.sessions[stem][0]
        path = self.study.ica.existing.replace("{subject}", first.subject)
        return Path(path.replace("{session}", first.session or ""))


def take_inventory(study: Study) -> Inventory:
    if study.simulates_components:
        return Inventory(study, Path(str(study.out)), [], {}, {}, [])
    recordings, subjects = _find_recordings(study.bids, study.recordings)
    root, out = Path(str(study.bids)), Path(str(study.out))
    inside = out.resolve().is_relative_to(root.resolve())
    if inside and not out.resolve().parent.is_relative_to(root.resolve() / "derivatives"):
        raise ConfigError(
            f"The output folder {out} lies in the BIDS folder, which dipflow never writes into.",
            "Choose another with --out, or one of its own under derivatives/.",
        )
    overrides = read_overrides(Path(study.overrides), subjects) if study.overrides else []
    found = Inventory(study, root, recordings, {}, {}, overrides)
    groups = by_stem(recordings, study.recordings.pool_sessions) if study.decomposes else {}
    if study.decomposes and not groups:
        raise ConfigError("There is no scalp EEG here.", "Only detectors run on iEEG.", file=root)
    for stem, group in groups.items():
        drops = [row for row in found.overrides_of(group[0], "subject") if row["action"] == "drop"]
        if drops:
            found.dropped[stem] = f"override: {drops[0]['reason']}"
        else:
            found.sessions[stem] = group
    return found
