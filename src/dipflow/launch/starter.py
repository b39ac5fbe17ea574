"""The text of a first study file, from what a data set holds."""

import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from dipflow.errors import InputError
from dipflow.launch.account import overview
from dipflow.launch.survey import Survey
from dipflow.study.bids import natural_key
from dipflow.study.channels import BRAIN_TYPES
from dipflow.study.columns import is_numeric, match_key
from dipflow.study.config.base import Section
from dipflow.study.config.components import Head
from dipflow.study.config.study import Study
from dipflow.study.participants import diagnosis_column, is_control, read_levels
from dipflow.study.text import name_some
from dipflow.study.trials import select

_WIDTH = 100
_MOST_VALUES = 40  # a column with more holds measurements, not kinds
_MOST_CONDITIONS = 4
_WINDOW = (-1, 2)
_FEWEST_FOR_DIPOLES = 30  # channels
_NO_GROUP = re.compile("sex|gender|hand", re.IGNORECASE)
_NOT_KINDS = ("onset", "duration", "sample")
_SHOWN = {
    "recordings": ("subjects", "sessions", "tasks", "runs"),
    "electrodes": ("drop", "montage", "reference"),
    "cleaning": ("method", "highpass", "lowpass", "line_noise", "asr_cutoff"),
    "ica": ("method", "replicates", "highpass", "max_iter", "existing"),
    "head": ("conductivity",),
    "components": ("classes", "max_residual_variance"),
}
_PLAIN = re.compile(r"(?!(true|false|null|yes|no|on|off|y|n)$)[a-z][\w./-]*", re.I | re.ASCII)


def quoted(value: Any) -> str:
    """YAML on one line that any reader takes for this very value."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{quoted(key)}: {quoted(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(quoted, value))}]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    text = json.dumps(value, ensure_ascii=False)
    # Our reader tidies invisible and look-alike characters, which a path must keep.
    return "".join(c if c.isprintable() and ord(c) < 0x300 else _escaped(c) for c in text)


def _escaped(char: str) -> str:
    keeps = char.isalpha() and not 0xFF00 <= ord(char) <= 0xFFEF
    return char if keeps else f"\\U{ord(char):08x}" if ord(char) > 0xFFFF else f"\\u{ord(char):04x}"


def comment(text: str, indent: str = "") -> list[str]:
    text = "".join(char if char.isprintable() else " " for char in text)
    first, later = f"{indent}# ", f"{indent}# " + " " * (len(text) - len(text.lstrip())) * 2
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _event_counts(survey: Survey) -> dict[str | None, dict[str, Counter[str]]]:
    """By task and column, the events of each value. Spellings of one value count together."""
    counts: dict[str | None, dict[str, Counter[str]]] = {}
    spellings: dict[tuple[str, str], str] = {}
    for recording in survey.recordings:
        columns = counts.setdefault(recording.task, {})
        for table in survey.tables([recording]):
            for column in (name for name in table if name not in _NOT_KINDS):
                own = columns.setdefault(column, Counter())
                if len(own) <= _MOST_VALUES or column in ("trial_type", "value"):
                    for value, n in table[column].value_counts().items():
                        own[spellings.setdefault((column, match_key(value)), str(value))] += n
    return counts


def _listed(counts: Counter[str]) -> str:
    values = sorted(counts, key=natural_key)
    return name_some([f"{quoted(value)} ({counts[value]})" for value in values], _MOST_VALUES)


def findings(survey: Survey) -> list[str]:
    """Comment lines with the tasks, event values and participant columns."""
    lines = ["The data set", *(f"  {line}" for line in overview(survey))]
    for task, columns in _event_counts(survey).items():
        filled = {column: counts for column, counts in columns.items() if counts}
        lines.append(f"Events of the task {task}{', with their counts' if filled else ': none'}")
        for column, counts in filled.items():
            listable = len(counts) <= _MOST_VALUES or column in ("trial_type", "value")
            lines.append(f"  {column}: {_listed(counts) if listable else 'many values'}")
    people = survey.participants
    if people is not None:
        lines.append(f"Columns of participants.tsv{'' if len(people.columns) else ': none'}")
        for column in people:
            counts = Counter(people[column].dropna())
            numeric = is_numeric(people, column) and len(counts) > 3
            lines.append(f"  {column}: {'numbers' if numeric else _listed(counts) or 'empty'}")
    return [row for line in lines for row in comment(line)]


def _sections(chosen: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """The usual keys with their meaning, at their defaults but for the `chosen`."""
    for name, keys in _SHOWN.items():
        section: Section = Study.model_fields[name].default
        yield from ("", *comment(" ".join(str(section.__doc__).split())), f"{name}:")
        for key in keys:
            field = type(section).model_fields[key]
            yield from comment(" ".join(str(field.description).split()), "  ")
            # A default that another choice leaves idle would be warned of, so it is only shown.
            value = chosen.get(name, {}).get(key, field.default)
            given = key in chosen.get(name, {})
            yield f"  {'' if given else '# '}{key}: {quoted(value)}"


def _name(text: str, taken: Iterable[str]) -> str:
    base = re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40]
    base = base if base[:1].isalpha() else f"event_{base}".rstrip("_")
    names = (base if n == 1 else f"{base}_{n}" for n in range(1, 1000))
    return next(name for name in names if name not in taken)


def _commonest(survey: Survey) -> list[dict[str, Any]]:
    """Selections of the commonest events, all from the task with most, by the first column that
    tells kinds apart. Values too rare for a test are passed over."""
    fewest = 5 * len({recording.subject for recording in survey.recordings}) / 2
    options = []
    for task, columns in _event_counts(survey).items():
        for rank, column in enumerate(("trial_type", "value", *columns)):
            counts = columns.get(column, Counter())
            values = [v for v, n in counts.most_common(_MOST_CONDITIONS) if n >= fewest]
            if values and (rank < 2 or len(counts) <= _MOST_CONDITIONS):
                chosen = [{"task": task, "where": {column: value}} for value in values]
                options.append(((len(values) > 1, -rank, counts.total()), chosen))
    return max(options, key=lambda option: option[0])[1] if options else []


def _groups(survey: Survey) -> dict[str, Any] | None:
    """By diagnosis, with the controls last. Else by any column of two values that is not sex."""
    people = survey.participants
    if people is None:
        return None
    others = [c for c in people if people[c].nunique() == 2 and not _NO_GROUP.search(str(c))]
    for column in filter(None, [diagnosis_column(people), *others]):
        counts, meanings = (
            people[column].value_counts(),
            read_levels(survey.inventory.root).get(column, {}),
        )
        named = map(str, counts.index[counts >= 2])
        levels = [
            level for _, level in sorted((is_control(n, meanings.get(n, "")), n) for n in named)
        ]
        if len(levels) >= 2:
            return {"column": column, "levels": levels}
    return None


def _detector(survey: Survey) -> dict[str, Any]:
    if events := _commonest(survey):
        return {"where": events[0]["where"], "duration": 1}
    for header in survey.headers.values():
        for name, kind in zip(header.channels, header.types, strict=True):
            if kind not in BRAIN_TYPES:
                return {"marker_channel": name}
    raise InputError(
        "It holds iEEG alone, on which only detectors run, and has no events to detect.",
        "Add events.tsv files.",
        file=survey.inventory.root,
    )


def _interleaved(survey: Survey, first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two kinds of event take turns within recordings, so that the time before them is
    alike. In blocks, or in recordings of their own, it is not."""
    if "where" not in first:
        return False
    turns = events = 0
    for table in survey.tables(survey.recordings):
        one, other = (
            select(table, {key: [value] for key, value in kind["where"].items()})
            for kind in (first, second)
        )
        turns += int(np.diff(one[one | other]).sum())
        events += (one | other).sum()
    return turns > events / 5


def _stored_epoch(survey: Survey, where: dict[str, str]) -> list[float] | None:
    """If the recordings are epoched: what they hold around these events, s."""
    for recording in survey.recordings:
        header = survey.headers[recording.path]
        for table in survey.tables([recording]) if header.epoch_samples and header.sfreq else ():
            rate, length = header.sfreq or 1, header.epoch_samples or 1
            for onset in table["onset"][select(table, {k: [v] for k, v in where.items()})][:1]:
                before = round(onset * rate) % length
                return [round(-before / rate, 4), round((length - before - 1) / rate, 4)]
    return None


def _measures(survey: Survey, events: bool, epoch: list[float] | None) -> dict[str, dict[str, Any]]:
    """Dipoles need a dense cap. The whole brain is tested beside them, or with the scalp."""
    if epoch:
        baseline = {"baseline": [max(epoch[0], -0.2), 0]} if epoch[0] < -0.02 else {}
        return {"erp": {"kind": "erp", "on": "channels"} | baseline}
    top = min(40, int(0.4 * min(map(survey.rate, survey.inventory.sessions))))
    dense = all(len(cap.recorded) >= _FEWEST_FOR_DIPOLES for cap in survey.caps.values())
    power: dict[str, Any] = {"kind": "spectrum", "freqs": [2, top], "relative": True}
    coarse, others = {}, {}
    if events:
        power = {"kind": "ersp", "freqs": [4, top], "n_freqs": 30, "step": 0.05}
        power |= {"baseline": [-0.55, -0.1]}
        coarse = {"n_freqs": 15, "step": 0.1}
        others = {"erp": {"kind": "erp", "on": "channels", "baseline": [-0.2, 0]}}
    first = power if dense else power | {"on": "channels"}
    return {"power": first, "brain": power | coarse | {"on": "brain"}, **others}


def _analysis(survey: Survey) -> dict[str, dict[str, Any]]:
    """Power and the ERP around the commonest events, or else the spectrum of each task."""
    if not survey.inventory.sessions:
        return {"detectors": {"events": _detector(survey) | {"steady": True}}}
    tasks = list(dict.fromkeys(recording.task for recording in survey.recordings))
    events = _commonest(survey)
    epoch = _stored_epoch(survey, events[0]["where"]) if events else None
    selections: list[dict[str, Any]] = [given | {"window": epoch or _WINDOW} for given in events]
    selections = selections or [{"task": task, "length": 2} for task in tasks]
    measures = _measures(survey, bool(events), epoch)
    conditions: dict[str, Any] = {}
    for given in selections:
        label = next(iter(given.get("where", {}).values()), given["task"] or "all")
        if given["task"] is None or len(tasks) == 1:
            del given["task"]
        conditions[_name(label, conditions)] = given
    first, *others = conditions
    designs: dict[str, Any] = {}
    if others:
        common = {"baseline": "common"} if _interleaved(survey, *selections[:2]) else {}
        designs[f"{first[:24]}_vs_{others[0][:24]}"] = {"paired": [first, others[0]]} | common
    elif all("baseline" in measure for measure in measures.values()):
        designs[f"{first}_vs_baseline"] = {"condition": first}
    if groups := _groups(survey):
        designs["between_groups"] = {"condition": first, "groups": groups}
    contrasts = {
        name + f"_{key}" * (key != next(iter(measures))): {"measure": key}
        | {k: v for k, v in design.items() if k != "baseline" or measure["kind"] == "ersp"}
        for name, design in designs.items()
        for key, measure in measures.items()
    }
    if contrasts or epoch:
        return {"conditions": conditions, "measures": measures, "contrasts": contrasts}
    bands = {"theta": [4, 8], "alpha": [8, 13], "beta": [13, measures["power"]["freqs"][1]]}
    tables = {"bands": {"measure": "power", "conditions": [first], "bands": bands}}
    return {"conditions": conditions, "measures": {"power": measures["power"]}, "tables": tables}


def proposal(survey: Survey) -> list[str]:
    """The lines of a study that runs on this data set."""
    analysis = _analysis(survey)
    chosen: dict[str, dict[str, Any]] = {"head": {"conductivity": list(Head().conductivity)}}
    if any(header.epoch_samples for header in survey.headers.values()):
        chosen = {"cleaning": {"method": "none"}, "ica": {"method": "none"}}
    elif "erp" in analysis.get("measures", ()):
        chosen |= {"cleaning": {"highpass": 0.1}, "ica": {"highpass": 1}}
    lines = list(_sections(chosen)) if survey.inventory.sessions else []
    lines += [
        "",
        *comment(
            "What follows is a first guess, made from the commonest events. Put your "
            "own question in its place before you look at any result."
        ),
    ]
    for section, items in (part for part in analysis.items() if part[1]):
        lines += ["", *comment(str(Study.model_fields[section].description)), f"{section}:"]
        for name, item in items.items():
            lines += [f"  {quoted(name)}:", *(f"    {k}: {quoted(v)}" for k, v in item.items())]
    return lines
