DIPOLES = any(job["dipoles"] for job in JOBS.get("components", {}).values())


rule clean:
    input:
        ORIGIN,
    output:
        raw=layout.CLEANED,
        record=layout.CLEANING,
    log:
        "logs/{stem}_clean.log",
    resources:
        **needs("clean"),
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
    threads: share("decompose")
    resources:
        **needs("decompose"),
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
    resources:
        **needs("components"),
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
    resources:
        **needs("scalp"),
    params:
        job=settings("scalp"),
    script:
        "../workflow/scripts/scalp.py"
