BLINKS = "blinks" in JOBS


rule blinks:
    input:
        cleaning=layout.CLEANING,
        arrays=layout.COMPONENT_ARRAYS,
        record=layout.SELECTION,
    output:
        table=layout.BLINKS,
        eye=layout.EYE,
    log:
        "logs/{stem}_blinks.log",
    resources:
        **needs("blinks"),
    params:
        job=settings("blinks"),
    script:
        "../workflow/scripts/blinks.py"


def scalp_to_screen(wildcards):
    return layout.SCALP if any(JOBS["trials"][wildcards.stem]["rejection"].values()) else []


rule trials:
    input:
        cleaning=layout.CLEANING,
        record=layout.SELECTION,
        scalp=scalp_to_screen,
        blinks=layout.BLINKS if BLINKS else [],
        eye=layout.EYE if BLINKS else [],
    output:
        table=layout.TRIALS,
        record=layout.TRIAL_SUMMARY,
    log:
        "logs/{stem}_trials.log",
    resources:
        **needs("trials"),
    params:
        job=settings("trials"),
    script:
        "../workflow/scripts/trials.py"


rule measure:
    input:
        lambda wildcards: signals(JOBS["measure"]["/".join(wildcards)], wildcards.stem),
    output:
        layout.MEASURE,
    log:
        "logs/{stem}_measure-{measure}.log",
    resources:
        **needs("measure"),
    params:
        job=settings("measure"),
    script:
        "../workflow/scripts/measure.py"
