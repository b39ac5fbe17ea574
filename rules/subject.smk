DIPOLES = any(job["dipoles"] for job in JOBS.get("components", {}).values())


rule clean:
    output:
        raw=layout.CLEANED,
        record=layout.CLEANING,
    log:
        "logs/{stem}_clean.log",
    params:
        job=settings("clean"),
    script:
        "../workflow/scripts/clean.py"


rule decompose:
    input:
        raw=layout.CLEANED,
        record=layout.CLEANING,
    output:
        ica=layout.ICA,
        record=layout.DECOMPOSITION,
    log:
        "logs/{stem}_decompose.log",
    threads: max(1, (workflow.resource_settings.cores or 1) // max(1, len(STEMS)))
    params:
        job=settings("decompose"),
    script:
        "../workflow/scripts/decompose.py"


rule components:
    name:
        "localize" if DIPOLES else "label"
    input:
        raw=layout.CLEANED,
        ica=layout.ICA,
        record=layout.DECOMPOSITION,
        head=layout.HEAD if DIPOLES else [],
    output:
        table=layout.COMPONENTS,
        arrays=layout.COMPONENT_ARRAYS,
        record=layout.SELECTION,
    log:
        "logs/{stem}_components.log",
    params:
        job=settings("components"),
    script:
        "../workflow/scripts/components.py"


rule scalp:
    input:
        raw=layout.CLEANED,
        cleaning=layout.CLEANING,
        table=layout.COMPONENTS,
        arrays=layout.COMPONENT_ARRAYS,
        record=layout.SELECTION,
    output:
        layout.SCALP,
    log:
        "logs/{stem}_scalp.log",
    params:
        job=settings("scalp"),
    script:
        "../workflow/scripts/scalp.py"
