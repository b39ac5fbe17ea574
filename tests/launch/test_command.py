from pathlib import Path

import pytest

from dipflow.errors import ConfigError
from dipflow.launch.command import snakemake_command


def test_paths_are_seen_from_the_users_folder_and_targets_from_the_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "config.yaml").touch()
    extra = ["inclusion.tsv", "--report", "a.html", "--jobscript=job.sh", "--x", "./go", "-k"]
    command = snakemake_command(2, "site", extra)
    assert command[3:10] == [
        *("inclusion.tsv", "--report", f"{tmp_path}/a.html", f"--jobscript={tmp_path}/job.sh"),
        *("--x", f"{tmp_path}/go", "-k"),
    ]
    assert command[-2:] == ["--profile", f"{tmp_path}/site"]


def test_a_folder_of_logs_named_slurm_does_not_hide_our_profile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "slurm").mkdir()
    profile = Path(snakemake_command(2, "slurm", [])[-1])
    assert "executor: slurm" in (profile / "config.yaml").read_text()


def test_only_a_local_run_is_held_to_this_machines_memory():
    assert snakemake_command(2, None, [])[-1].startswith("mem_mb=")
    for extra in (["--executor", "slurm"], ["--resources=mem_mb=5"]):
        assert "--resources" not in snakemake_command(2, None, extra)


@pytest.mark.parametrize("extra", [["--config", "seed=1"], ["--directory=x"]])
def test_a_flag_that_would_be_ignored_is_refused(extra):
    with pytest.raises(ConfigError, match="itself"):
        snakemake_command(2, None, extra)
