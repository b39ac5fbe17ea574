"""AMICA beside jamica, which runs in the environment of `envs/bench.txt`.

That environment's Python is `.venv-bench/bin/python`, or `DIPFLOW_BENCH_PYTHON`.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Timing, interleaved
from dipflow.ica import kernel
from dipflow.ica.amica import amica
from dipflow.ica.model import Model

PEER = "jamica (JAX, float32, chunks of 1024)"
# XLA sizes its thread pool by the processors that it may use, so the peer is given one.
PEER_SCRIPT = """
import os, sys
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
import numpy as np
from jamica import Amica, AmicaConfig

config = AmicaConfig(
    max_iter=int(sys.argv[3]), dtype="float32", chunk_size=1024, lrate=0.1, use_min_dll=False
)
fit = Amica(config, random_state=0).fit(np.load(sys.argv[1]))
np.savez(
    sys.argv[2],
    seconds=np.median(fit.iteration_times[1:]),
    log_likelihood=fit.log_likelihood[-1],
    unmixing=fit.unmixing_matrix_sensor_,
)
"""


def whitened_mixture(n: int, n_samples: int) -> np.ndarray:
    """Laplacian, heavy-tailed and uniform sources, mixed at random and whitened."""
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(n, n_samples))
    sources[1::3] = rng.standard_t(5, sources[1::3].shape)
    sources[2::9] = rng.uniform(-1, 1, sources[2::9].shape)
    data = rng.standard_normal((n, n)) @ (sources - sources.mean(axis=1, keepdims=True))
    variances, axes = np.linalg.eigh(data @ data.T / n_samples)
    return ((axes / np.sqrt(variances)).T @ data).astype(np.float32)


def peer_fit(data: np.ndarray, iterations: int) -> dict[str, np.ndarray]:
    """The peer's result, and its median seconds an iteration once compiled."""
    default = Path(__file__).parents[2] / ".venv-bench" / "bin" / "python"
    python = Path(os.environ.get("DIPFLOW_BENCH_PYTHON", default))
    if not python.exists():
        raise FileNotFoundError(f"{python} is missing. Install envs/bench.txt there.")
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "data.npy"), Path(folder, "fit.npz")
        np.save(given, data)
        subprocess.run([python, "-c", PEER_SCRIPT, given, result, str(iterations)], check=True)
        with np.load(result) as file:
            return dict(file)


def check_agreement(data: np.ndarray, iterations: int) -> None:
    """Raise unless we find the peer's sources, with a likelihood as high."""
    peer = peer_fit(data, iterations)
    ours = amica(data, max_iter=iterations, seed=0, reject_sd=None)
    theirs = peer["unmixing"] / np.linalg.norm(peer["unmixing"], axis=1, keepdims=True)
    worst = np.abs(ours.unmixing @ theirs.T).max(axis=1).min()
    lead = ours.log_likelihood[-1] - peer["log_likelihood"]
    if not (worst > 0.99 and -1e-5 < lead < 1e-2):
        raise AssertionError(f"Sources correlate by {worst:.3f}; our likelihood leads by {lead}.")


def compare(data: np.ndarray, iterations: int, rounds: int) -> list[Timing]:
    """Our time is a whole fit's, with its set-up and failed steps, over its iterations."""
    case = f"amica {len(data)} x {data.shape[1]}"

    def fit(threads: int) -> None:
        amica(data, max_iter=iterations, seed=0, threads=threads, tolerance=0, reject_sd=None)

    ours, peer = [], []
    for _ in range(rounds):
        start = time.perf_counter()
        fit(1)
        ours.append((time.perf_counter() - start) / iterations)
        peer.append(float(peer_fit(data, 8)["seconds"]))
    two, one = interleaved(lambda: fit(2), lambda: fit(1), rounds)
    return [
        Timing(case, PEER, min(ours), min(peer), 2.5),
        Timing(f"{case}, 2 threads", "dipflow, 1 thread", two / iterations, one / iterations, 1.7),
    ]


def against_products(data: np.ndarray) -> Timing:
    """One pass, beside its two matrix products alone, which no pass can beat."""
    model = Model.initial(len(data), 3, np.random.default_rng(0))
    blocks, used = kernel.pack(data), np.ones(data.shape[1], bool)
    unmixing, sources = model.unmixing.astype(np.float32), np.empty_like(data)
    times = interleaved(
        lambda: kernel.moments(blocks, used, model.unmixing, model.table()),
        lambda: np.matmul(unmixing, data, out=sources) @ data.T,
        20,
    )
    return Timing(f"amica {len(data)} x {data.shape[1]}, a pass", "its two products", *times, 1 / 3)


def run() -> list[Timing]:
    with threadpool_limits(1):
        small, large = whitened_mixture(63, 60_000), whitened_mixture(128, 200_000)
        check_agreement(small, 600)
        limits = [against_products(small), against_products(large)]
        return compare(small, 100, 2) + compare(large, 40, 2) + limits
