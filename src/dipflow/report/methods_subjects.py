"""The methods text for the stages that each subject goes through."""

from collections.abc import Iterable, Iterator

import numpy as np

from dipflow.report import wording as say
from dipflow.report.stored import Record, Stored

_SOLVERS = {
    "amica": "AMICA [@palmer2008], with one model and three generalised Gaussians a source,",
    "picard": "Picard [@ablin2018]",
    "infomax": "extended infomax",
}
_PLACEMENTS = {
    "template": "at the sites of a standard cap",
    "fiducials": "from recorded positions and fiducials",
    "labels": "from recorded positions, aligned by their names",
    "shape": "from recorded positions, aligned by their shape",
}
_CRITERIA = {"hq": "Hannan-Quinn", "aic": "Akaike's criterion", "sbc": "Schwarz's criterion"}


def _spread(values: Iterable[float], unit: str = "") -> str:
    """The median and range, with `unit` straight after the median."""
    numbers = np.array(list(values), dtype=float)
    middle = f"{say.number(np.median(numbers))}{unit}"
    whole = say.span(numbers.min(), numbers.max())
    return f"a median of {middle} (range {whole})" if np.ptp(numbers) else middle


def _notched(record: Record, given: Record) -> bool:
    """No notch is made beyond the low-pass filter's 10 Hz of roll-off, or near Nyquist."""
    top = min((given["lowpass"] or np.inf) + 10, record["sfreq"] / 2 - 2)
    return bool(record["line_noise"]) and record["line_noise"] < top


def cleaning(stored: Stored) -> Iterator[str]:
    given, records = stored.study["cleaning"], [s.cleaning for s in stored.included]
    yield (
        f"In all, {stored.inclusion['included'].sum()} of {len(stored.inclusion)} subjects were "
        "included."
    )
    if not records:
        return
    rates = say.listed(f"{rate:g}" for rate in sorted({record["sfreq"] for record in records}))
    filters = [f"high-passed at {given['highpass']:g} Hz"] if given["highpass"] else []
    if given["lowpass"] and any(given["lowpass"] < r["sfreq"] / 2 - 1 for r in records):
        filters.append(f"low-passed at {given['lowpass']:g} Hz")
    if mains := sorted({record["line_noise"] for record in records if _notched(record, given)}):
        filters.append(f"notched at {say.listed(f'{f:g}' for f in mains)} Hz")
    yield f"The EEG was analysed at {rates} Hz."
    if filters:
        phase = "minimum-phase" if given["causal"] else "zero-phase"
        yield f"It was {say.listed(filters)}, with {phase} FIR filters."
    rules = [f"were flat for over {given['flat_seconds']:g} s"] if given["flat_seconds"] else []
    if given["method"] == "made":
        rules.append("were outliers by FASTER [@nolan2010] or bad in over 20% of 1 s epochs")
    elif given["method"] == "asr" and given["correlation"]:
        rules.append(
            f"correlated under {given['correlation']:g} with their prediction from the others"
        )
    bad = _spread((len(record["bad_channels"]) for record in records), " a session")
    rule = say.listed(["were marked bad", *rules], word="or")
    yield f"Channels were removed if they {rule}: {bad}."
    if given["method"] == "made":
        yield "As in MADE [@debnath2020], 1 s epochs with gross artefacts were hidden from ICA."
    if given["method"] == "asr" and given["asr_cutoff"]:
        share = _spread((100 * record["share_repaired"] for record in records), "%")
        yield (
            f"Artefact subspace reconstruction [@mullen2015] at {given['asr_cutoff']:g} standard "
            f"deviations changed {share} of the samples."
        )
    if given["method"] == "asr" and given["bad_window_share"]:
        yield (
            f"Windows of 1 s with over {given['bad_window_share']:.0%} of channels too large were "
            "removed."
        )
    minutes = _spread((record["seconds"]["clean"] / 60 for record in records), " minutes")
    yield f"This left {minutes}."
    if all(record["average_reference"] for record in records):
        yield "The data were referenced to their average."
    if stored.study["overrides"]:
        yield f"The decisions in {stored.study['overrides']} overruled the automatic ones."


def components(stored: Stored) -> Iterator[str]:
    ica, rules, subjects = stored.study["ica"], stored.study["components"], stored.included
    records = [subject.decomposition for subject in subjects]
    if not records:
        return
    if ica["existing"]:
        yield (
            "Existing decompositions were used, with their dipoles and classes where they had them."
        )
    else:
        yield (
            f"Each session was decomposed by {_SOLVERS[ica['method']]} into "
            f"{_spread(map(stored.n_decomposed, subjects))} components. It converged within "
            f"{ica['max_iter']} iterations in {sum(r['converged'] for r in records)} of "
            f"{len(records)}."
        )
    yield "Components were classified by ICLabel [@piontonachini2019]."
    kept = [f"their most likely class was {' or '.join(rules['classes'])}"]
    if rules["min_probability"]:
        kept.append(f"its probability was at least {rules['min_probability']:g}")
    if stored.components["x"].notna().any():
        ways = sorted({subject.placement for subject in subjects})
        placed = say.listed((_PLACEMENTS.get(way, way) for way in ways), word="or")
        yield (
            f"Electrodes were placed on the fsaverage head {placed}. A "
            f"dipole{', or a mirrored pair for a bilateral map,' if rules['bilateral'] else ''} "
            "was fitted to each map in a three-layer boundary element model "
            f"({', '.join(f'{c:g}' for c in stored.study['head']['conductivity'])} S/m)."
        )
        if rules["max_residual_variance"] is not None:
            kept.append(f"the residual variance was at most {rules['max_residual_variance']:.0%}")
        kept += ["the dipole lay inside the brain"] if rules["inside_brain"] else []
    if rules["spectral_clusters"]:
        kept.append(f"their cluster among {rules['spectral_clusters']} of spectra was brain-like")
    counts = stored.sessions.loc[stored.sessions["included"], "n_components"]
    yield (
        f"Components were kept if {say.listed(kept)}: {counts.sum()} in all, "
        f"{_spread(counts, ' a session')}."
    )
    if any(measure["on"] != "components" for measure in stored.study["measures"].values()):
        classes = say.listed(name.replace("_", " ") for name in rules["subtract"]) or "no"
        yield (
            f"For measures on channels or regions, {classes} components were subtracted and bad "
            "channels interpolated by spherical splines."
        )


def _condition(given: Record) -> str:
    if given["length"]:
        text = f"successive epochs of {given['length']:g} s"
        if given["away_from"]:
            text += (
                f", at least {given['after']:g} s after and {given['before']:g} s before any "
                f"event of {given['away_from']}"
            )
    else:
        where = [f"{key} {' or '.join(values)}" for key, values in (given["where"] or {}).items()]
        events = "blink peaks in the eye component" if given["blinks"] else "events"
        text = f"{say.extent(given['window'], 's')} around {events}"
        text += f" with {say.listed(where)}" if where else ""
    text += "".join(
        f", in {k} {' or '.join(given[k])}" for k in ("task", "session", "run") if given[k]
    )
    if given["merge_within"]:
        text += f", merging events under {given['merge_within']:g} s apart"
    if given["clear_before"]:
        text += f", with no other in the {given['clear_before']:g} s before"
    if split := given["split"]:
        text += f", the {split['keep']} half by how {split['channel']} followed the subject's mean"
    return text


def trials(stored: Stored) -> Iterator[str]:
    included, rules = stored.inclusion[stored.inclusion["included"]], stored.study["rejection"]
    if included.empty:
        return
    for name, given in stored.study["conditions"].items():
        counts = _spread(included[f"trials_{name}"], " trials")
        yield f"The condition '{name}' took {_condition(given)}, and subjects had {counts}."
    drops = [f"passed ±{rules['amplitude']:g} µV"] if rules["amplitude"] else []
    drops += ["moved over {:g} µV within {:g} s".format(*rules["step"])] if rules["step"] else []
    drops += ["moved under {:g} µV for {:g} s".format(*rules["flat"])] if rules["flat"] else []
    if drops:
        yield f"Trials were dropped if a channel {' or '.join(drops)}."
    if rules["repair"]:
        yield (
            f"A trial was dropped if a frontal channel, or over 10% of channels, passed "
            f"±{rules['repair']:g} µV; otherwise such channels were interpolated within it."
        )


def _ersp(given: Record) -> str:
    cycles = given["cycles"] if isinstance(given["cycles"], list) else [given["cycles"]] * 2
    low, high = given["freqs"]
    top = cycles[1]
    if isinstance(given["cycles"], list) and top < 1:
        top = cycles[0] * high / low * (1 - top)
    return (
        f"power and inter-trial coherence from Morlet wavelets of {say.span(cycles[0], top)} "
        f"cycles, as in EEGLAB [@delorme2004], at {given['n_freqs']} {given['scale']}-spaced "
        f"frequencies over {say.span(low, high, 'Hz')}, every {given['step']:g} s"
    )


def _rpdc(stored: Stored, name: str, given: Record) -> str:
    own = (
        stored.checks[stored.checks["measure"] == name].reindex(columns=["order", "ratio"]).dropna()
    )
    order = f"of order {given['order']}"
    if given["order"] in _CRITERIA:
        order = f"with the order chosen by {_CRITERIA[given['order']]}"
        order += f" ({say.span(own['order'].min(), own['order'].max())})" if len(own) else ""
    ratio = f"; the ratio of parameters to data was {_spread(own['ratio'])}" if len(own) else ""
    return (
        f"{say.metric(given)}{' [@schelter2009]' if given['metric'] == 'rpdc' else ''} among up "
        f"to {given['components']} components, at {given['n_freqs']} frequencies over "
        f"{say.extent(given['freqs'], 'Hz')}, from multi-trial Vieira-Morf models {order}, fitted "
        f"at {given['sfreq']:g} Hz in {'tapered ' if given['taper'] else ''}windows of "
        f"{given['window']:g} s every {given['step']:g} s{ratio}"
    )


def _stationary(given: Record) -> str:
    kind = given["kind"]
    if kind == "pac":
        return (
            f"Tort's modulation index between the phase at {say.extent(given['phase'], 'Hz')} and "
            f"the amplitude at {say.extent(given['freqs'], 'Hz')}"
        )
    if kind in ("spectrum", "aperiodic"):
        fit = "the log-log slope, and the exponent and offset by FOOOF [@donoghue2020], of "
        return (
            f"{fit if kind == 'aperiodic' else ''}Welch's spectrum ({given['window']:g} s Hamming "
            f"windows, {given['overlap']:.0%} overlap) over {say.extent(given['freqs'], 'Hz')}"
        )
    bands = say.listed(
        f"{name} ({say.extent(band, 'Hz')})" for name, band in given["bands"].items()
    )
    text = (
        f"{say.metric(given)}{' [@lachaux1999]' if given['metric'] == 'plv' else ''} across "
        f"epochs in {bands}"
    )
    if kind == "graph":
        text = (
            f"the areas under weighted graph metrics [@rubinov2010] at {given['n_densities']} "
            f"densities of {say.extent(given['densities'])}, normalised by "
            f"{given['random_networks']} degree-preserving random networks, of {text}"
        )
    return text


def measures(stored: Stored) -> Iterator[str]:
    for name, given in stored.study["measures"].items():
        if given["kind"] == "ersp":
            text = _ersp(given)
        elif given["kind"] == "rpdc":
            text = _rpdc(stored, name, given)
        else:
            text = "the mean over trials" if given["kind"] == "erp" else _stationary(given)
        signals = {
            "components": "the kept components",
            "channels": "the channels' current source density" if given["csd"] else "the channels",
            "regions": f"68 cortical regions [@desikan2006] estimated by {given['inverse']}",
        }
        yield f"The measure '{name}', on {signals[given['on']]}, was {text}."
        if given.get("times"):
            yield f"It used {say.extent(given['times'], 's')} of each epoch."
        if given.get("baseline"):
            yield f"Its baseline was {say.extent(given['baseline'], 's')}."
