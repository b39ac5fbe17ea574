"""What earlier imports wrote, so that a new one redoes only what changed and destroys nothing."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from dipflow.convert.writing import write_json
from dipflow.errors import InputError
from dipflow.study.text import read_json

_NAME = ".dipflow-import.json"


def fingerprint(files: Iterable[Path], *settings: object) -> str:
    """Changes when a setting does, or a file's name, size or time."""
    stats = [(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()]
    return hashlib.sha256(repr((stats, settings)).encode()).hexdigest()


class Ledger:
    """The fingerprint and files of each imported recording, and each file's hash as written."""

    def __init__(self, root: Path) -> None:
        self.root = root
        stored = read_json(root / _NAME) if (root / _NAME).exists() else {}
        self.recordings = stored.get("recordings", {})
        self.hashes = stored.get("hashes", {})

    def is_current(self, name: str, stamp: str) -> bool:
        """Whether this recording was imported from the same inputs, and is still all there."""
        entry = self.recordings.get(name, {})
        return entry.get("stamp") == stamp and all((self.root / f).exists() for f in entry["files"])

    def publish(self, name: str, stamp: str, staging: Path, files: list[Path]) -> None:
        """Move a recording's files into the data set.

        A file that would be written as before is left alone, with any edits made to it since.
        """
        new = {file.relative_to(staging).as_posix(): _hash(file) for file in files}
        changed = [
            file
            for file, digest in new.items()
            if self.hashes.get(file) != digest or not (self.root / file).exists()
        ]
        shared = {
            file
            for other, entry in self.recordings.items()
            if other != name
            for file in entry["files"]
        }
        stale = set(self.recordings.get(name, {}).get("files", ())) - set(new) - shared
        for file in (*changed, *stale):
            target = self.root / file
            if target.exists() and _hash(target) not in (self.hashes.get(file), new.get(file)):
                raise InputError(
                    "The import would replace it, but it was edited or put there by someone else.",
                    "Move it away, and import again.",
                    file=target,
                )
        for file in stale:
            (self.root / file).unlink(missing_ok=True)
            del self.hashes[file]
        for file in changed:
            (self.root / file).parent.mkdir(parents=True, exist_ok=True)
            (staging / file).replace(self.root / file)
        self.hashes |= new
        self.recordings[name] = {"stamp": stamp, "files": list(new)}
        write_json(self.root / _NAME, {"recordings": self.recordings, "hashes": self.hashes})


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
