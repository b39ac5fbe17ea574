import json
import shutil

import pytest

from dipflow import layout, store
from dipflow.report.build import write_report

TEXT_FILES = (".json", ".tsv")


def rewrite(path, change):
    """Change a stored record or table. The file may be a link, whose target must stay."""
    if path.suffix == ".json":
        record = store.read_record(path)
        change(record)
        store.write_record(path, record)
    else:
        store.write_table(path, change(store.read_table(path, text=True)))


@pytest.fixture(scope="session")
def hostile():
    """A condition, a subject label and a reason that a browser would run if it could."""
    return {
        "condition": "<script>window.injected=1</script>",
        "subject": "sub-<script>injected=1",
        "reason": "</script><script>window.injected=1</script><img src=x> $\\frac$ &amp;",
    }


@pytest.fixture(scope="session")
def edited(demo_results, hostile, tmp_path_factory):
    """The demo cut to three subjects, with one of them and one contrast unusable, and its report.

    The files of the removed subjects, contrast and classifier are still there.
    """
    root = tmp_path_factory.mktemp("edited")
    names = {"standard": hostile["condition"], "sub-01": hostile["subject"]}
    for source in [
        *demo_results.glob("sub-*/eeg/*"),
        *demo_results.glob("group/*/*"),
        *demo_results.glob("template/*"),
        demo_results / layout.MANIFEST,
        demo_results / layout.INCLUSION,
    ]:
        path = root / str(source.relative_to(demo_results)).replace("sub-01", hostile["subject"])
        path.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix not in TEXT_FILES:
            path.symlink_to(source.resolve())
            continue
        text = source.read_text(encoding="utf-8")
        for old, new in names.items():
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")

    kept = [hostile["subject"], "sub-02", "sub-03"]
    failed = {"usable": False, "reason": hostile["reason"]}

    def cut(manifest):
        manifest["stems"] = manifest["stems"][:3]
        del manifest["study"]["contrasts"]["target_flow"]
        manifest["study"] |= {"classifiers": {}, "benchmark": None}

    def exclude(table):
        table = table[table["participant_id"].isin(kept)].copy()
        third = table["participant_id"] == "sub-03"
        if "included" not in table:
            return table[~third]
        table.loc[third, ["included", "reason"]] = ["False", hostile["reason"]]
        return table

    rewrite(root / layout.MANIFEST, cut)
    for name in (layout.INCLUSION, layout.SESSIONS, layout.COHORT_COMPONENTS):
        rewrite(root / name, exclude)
    for path in (root / "sub-03" / "eeg").iterdir():
        path.unlink()
        path.write_text(
            json.dumps({"dipflow_format": 1} | failed) if path.suffix == ".json" else ""
        )
    rewrite(root / "group/colour_power/contrast.json", lambda record: record.update(failed))
    rewrite(root / "group/colour_power/clusters.tsv", lambda table: table.iloc[:0])
    write_report(root)
    return root


@pytest.fixture
def copy(edited, tmp_path):
    """A copy of that study that a test may write into."""
    return shutil.copytree(edited, tmp_path / "out", symlinks=True)
