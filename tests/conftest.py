import os
from pathlib import Path

# Tests run side by side, and small matrices gain nothing from threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from dipflow.launch.numba_cache import prepare_cache

prepare_cache(False, Path(".pytest_cache"))

settings.register_profile(
    "dipflow",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("dipflow")


@pytest.fixture(scope="session")
def reference():
    """Load a reference file by its stem, as a dict of arrays."""
    folder = Path(os.environ.get("DIPFLOW_REFERENCE", Path(__file__).parent / "reference"))

    def load(stem):
        with np.load(folder / f"{stem}.npz") as file:
            return dict(file)

    return load


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("DIPFLOW_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("DIPFLOW_TEST_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo_results(tmp_path_factory):
    """A finished run of the demo, with its cohort in `sourcedata`. Tests must not change it."""
    if given := os.environ.get("DIPFLOW_DEMO_RESULTS"):
        return Path(given)
    from dipflow.cli import main

    out = tmp_path_factory.mktemp("demo")
    config, bids = Path(__file__).parents[1] / "config" / "config.yaml", out / "sourcedata"
    assert main(["simulate", "demo", str(bids)]) == 0
    assert main(["run", str(config), "--bids", str(bids), "--out", str(out), "--cores", "2"]) == 0
    return out
