"""Where each result lives under the output folder.

A *stem* names one decomposition: `sub-01/eeg/sub-01`, or `sub-01/ses-a/eeg/sub-01_ses-a`.
"""

MANIFEST = "study.json"
REPORT = "report.html"
INCLUSION = "inclusion.tsv"
HEAD = "template/head.nc"
GRID = "template/grid.nc"
ATLAS = "template/atlas.nc"

CLEANED = "{stem}_desc-clean_eeg.fif"
CLEANING = "{stem}_cleaning.json"
ICA = "{stem}_ica.fif"
DECOMPOSITION = "{stem}_decomposition.json"
COMPONENTS = "{stem}_components.tsv"
COMPONENT_ARRAYS = "{stem}_components.nc"
SELECTION = "{stem}_components.json"
SCALP = "{stem}_scalp.nc"
BLINKS = "{stem}_blinks.tsv"
EYE = "{stem}_blinks.nc"
TRIALS = "{stem}_trials.tsv"
TRIAL_SUMMARY = "{stem}_trials.json"
MEASURE = "{stem}_measure-{measure}.nc"

PARTICIPANTS = "group/cohort/participants.tsv"
SESSIONS = "group/cohort/sessions.tsv"
COHORT_COMPONENTS = "group/cohort/components.tsv"
CLUSTERED = "group/clustering/components.tsv"
CLUSTERING = "group/clustering/clustering.json"


def stem_of(subject: str, session: str | None) -> str:
    entities = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
    return "/".join([*entities, "eeg", "_".join(entities)])


def participant_of(stem: str) -> str:
    """The `sub-01` of a stem."""
    return stem.split("/")[0]


def group(name: str, file: str) -> str:
    """A file of a contrast, table, classifier or detector."""
    return f"group/{name}/{file}"
