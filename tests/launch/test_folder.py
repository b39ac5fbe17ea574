import hashlib
import os

import pytest

from dipflow.errors import DipflowError
from dipflow.launch import folder, versions
from dipflow.launch.checksums import Checksums


def test_the_lock_refuses_a_second_run_only_while_the_first_lives(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_PATIENCE_S", 0)
    refused = pytest.raises(DipflowError, match=f"process {os.getpid()} on")
    with folder.locked(tmp_path), refused, folder.locked(tmp_path):
        pass
    with folder.locked(tmp_path):
        pass


def test_a_sweep_takes_partial_files_and_old_plans_and_nothing_else(tmp_path):
    kept = ["sub-01/eeg/.checkpoint-a.nc", "group/a/result.nc", "sourcedata/.partial-mine"]
    litter = ["sub-01/eeg/.partial-1-a.fif/a.fif", ".partial-1-a.tsv", ".dipflow/plan-1.json"]
    for name in (*kept, *litter):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    folder.sweep(tmp_path)
    assert {p for p in tmp_path.rglob("*") if p.is_file()} == {tmp_path / name for name in kept}


def test_a_remembered_checksum_does_not_survive_an_edit_that_keeps_size_and_date(tmp_path):
    path = tmp_path / "data"
    for content in (b"abc", b"abd"):
        (tmp_path / "new").write_bytes(content)
        os.utime(tmp_path / "new", (1, 1))
        changed = path.stat().st_ctime_ns if path.exists() else None
        (tmp_path / "new").replace(path)
        while path.stat().st_ctime_ns == changed:  # The disk's clock moves in steps.
            os.utime(path, (1, 1))
        checksums = Checksums(tmp_path / "cache.json", dry=False)
        assert checksums.of(path, "data") == hashlib.sha256(content).hexdigest()
        checksums.save()


def test_each_set_of_versions_is_noted_once(tmp_path, monkeypatch):
    (tmp_path / folder.STATE).mkdir()
    for number in ("1", "2", "1"):
        monkeypatch.setattr(versions, "version", lambda _, number=number: number)
        versions.note_versions(tmp_path)
    assert [noted["mne"] for noted in versions.noted_versions(tmp_path)] == ["1", "2"]
