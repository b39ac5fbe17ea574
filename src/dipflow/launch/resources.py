"""What each job needs, from the size of its input: for a cluster's requests, and for time left.

The constants are rough and meant to err high. `benchmarks.scale` prints use beside request.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dipflow import layout
from dipflow.benchmark.jobs import IterationsJob
from dipflow.pipeline.group_jobs import ClassifierJob, ContrastJob, DetectorJob, TableJob
from dipflow.pipeline.job import Job
from dipflow.study.config.links import conditions_of, replicates_of
from dipflow.study.config.study import Study

_START_S = 1.0
_START_MB = 700.0  # The same, with numba's compiler.
_USUAL_ITERATIONS = 220  # AMICA has mostly met its stopping rule by then.
_MOST_THREADS = 8
_SECONDS_PER_THREAD = 300


@dataclass(frozen=True)
class Size:
    """The recordings of one session: their total seconds, and their own rate in Hz."""

    channels: int
    seconds: float
    sfreq: float


@dataclass(frozen=True)
class Need:
    """Expected seconds on one core, peak memory, and the size of the results."""

    seconds: float
    memory_mb: float
    disk_mb: float

    @property
    def threads(self) -> int:
        """How many are worth a place in a cluster's queue, if the job can use them."""
        return int(min(_MOST_THREADS, 1 + self.seconds // _SECONDS_PER_THREAD))


def _job(seconds: float, memory_mb: float = 0, disk_mb: float = 0) -> Need:
    return Need(_START_S + seconds, _START_MB + memory_mb, disk_mb)


def _measure(size: Size, study: Study, name: str) -> Need:
    """Trials are not known yet, so the epochs are taken to cover the recording twice."""
    measure = study.measures[name]
    conditions = len(conditions_of(study, measure))
    windows = [c.window[1] - c.window[0] for c in study.conditions.values() if c.window]
    units = measure.signal.expected_units(size.channels)
    rows = size.channels if measure.signal.on_grid else units
    million = 2e-6 * rows * size.seconds * min(size.sfreq, study.cleaning.resample)
    cost = measure.cost(units, max(windows, default=4))
    stored = 8e-6 * conditions * cost.values
    return _job(0.3 * million + conditions * cost.seconds, 24 * million + 4 * stored, stored)


def session_needs(size: Size, study: Study) -> dict[str, Need]:
    """By script; a measure is under `measure/NAME`."""
    recorded = 1e-6 * size.channels * size.seconds * size.sfreq  # Millions of values.
    kept = recorded * min(1, study.cleaning.resample / size.sfreq)
    iteration = 1e-3 * kept * (6 + 0.05 * size.channels)
    iterations = 0 if study.ica.existing else min(study.ica.max_iter, _USUAL_ITERATIONS)
    reading_mb = 10 * recorded + 44 * kept
    measures = {f"measure/{name}": _measure(size, study, name) for name in study.measures}
    needs = {
        "clean": _job(1 + 0.1 * recorded + 0.003 * size.channels * kept, reading_mb, 4 * kept),
        "decompose": _job(0.1 * kept + iterations * iteration, 20 * kept, 0.2),
        "components": _job(0.03 * size.channels + 0.2 * kept, 300 + 44 * kept, 2 * kept),
        "trials": _job(0, 24 * kept if study.rejection.active else 0, 0.1),
    }
    if not study.runs_ica:
        return {"prepare": _job(0.1 * recorded, reading_mb, 8 * kept)} | measures
    if study.replicates > 1:
        needs["reliability"] = _job(0)
    if study.needs_scalp:
        needs["scalp"] = _job(0.05 * kept, 32 * kept, 4 * kept)
    if study.needs_blinks:
        needs["blinks"] = _job(0.1 * recorded + 0.2 * kept, reading_mb, 0.1 * kept)
    return needs | measures


def estimate(channels: int, seconds: float, sfreq: float, study: Study) -> Need:
    """All the jobs of one session, one after another."""
    repeats = {"decompose": study.replicates, "components": study.replicates}
    repeats |= {f"measure/{name}": replicates_of(study, m) for name, m in study.measures.items()}
    by_script = session_needs(Size(channels, seconds, sfreq), study)
    needs = [need for script, need in by_script.items() for _ in range(repeats.get(script, 1))]
    return Need(
        sum(need.seconds for need in needs),
        max(need.memory_mb for need in needs),
        sum(need.disk_mb for need in needs),
    )


def _gathering(
    job: ContrastJob | TableJob, sessions: Iterable[Mapping[str, Need]], study: Study
) -> Need:
    """A job that holds its conditions of everyone's measure, and may compute them again."""
    if job.source is None:
        return _job(0)
    measures = [needs[f"measure/{job.source.name}"] for needs in sessions]
    measures *= job.source.replicates
    measured = len(conditions_of(study, job.source.measure))
    share = (len(job.settings.condition_names) or measured) / measured
    stored = share * sum(need.disk_mb for need in measures)
    largest = max((need.memory_mb for need in measures), default=0)
    again = share * sum(need.seconds - _START_S for need in measures)
    permutations = (job.settings.permutations if isinstance(job, ContrastJob) else None) or 5000
    volume = job.source.space.is_volume
    test = 2e-4 * permutations * stored * (1 if volume else 0.1)
    return _job(again + test, largest + (2000 + 12 * stored if volume else 4 * stored))


def _group_need(script: str, job: Job, sessions: list[dict[str, Need]], study: Study) -> Need:
    """A job that is not one session's."""
    n = len(sessions)
    if isinstance(job, ContrastJob | TableJob):
        return _gathering(job, sessions, study)
    if isinstance(job, ClassifierJob):
        parts = [_gathering(contrast, sessions, study) for contrast in job.contrasts.values()]
        return Need(10 * sum(p.seconds for p in parts), sum(p.memory_mb for p in parts), 0)
    if isinstance(job, DetectorJob):
        reading = [needs.get("clean") or needs["prepare"] for needs in sessions]
        most = max((need.memory_mb for need in reading), default=0)
        return _job(sum(need.seconds for need in reading), most)
    if isinstance(job, IterationsJob):
        return _job(60 * len(job.iterations), 4000)
    seconds, memory_mb = {
        "head": (4, 400),
        "report": (20 + 5 * n, 1500 + 5 * n),
        "clustering": (n, 5 * n),
        "benchmark_components": (60 + n, 3000),
        "benchmark_scalp": (15 * n, 1500 + 50 * n),
    }.get(script, (0.1 * n, n))
    return _job(seconds, memory_mb)


def job_needs(
    jobs: Mapping[str, Mapping[str, Job]], sizes: Mapping[str, Size], study: Study
) -> dict[str, dict[str, dict[str, float]]]:
    """For the plan: laid out as its `jobs`, but apart from them, so that they rerun nothing."""
    sessions = {session: session_needs(size, study) for session, size in sizes.items()}

    def need(script: str, key: str) -> dict[str, float]:
        if script == "measure":
            session, _, name = key.rpartition("/")
            needed = sessions[layout.parts_of(session)[0]][f"measure/{name}"]
        elif script in (own := sessions.get(layout.parts_of(key)[0] if "/" in key else "", {})):
            needed = own[script]
        else:
            needed = _group_need(script, jobs[script][key], list(sessions.values()), study)
        return {"seconds": needed.seconds, "memory_mb": needed.memory_mb, "threads": needed.threads}

    return {script: {key: need(script, key) for key in jobs[script]} for script in jobs}
