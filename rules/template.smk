rule head:
    input:
        ORIGIN,
    output:
        layout.HEAD,
    log:
        "logs/head.log",
    resources:
        **needs("head"),
    params:
        job=settings("head"),
    script:
        "../workflow/scripts/head.py"


rule atlas:
    input:
        ORIGIN,
    output:
        grid=layout.GRID,
        atlas=layout.ATLAS,
    log:
        "logs/atlas.log",
    resources:
        **needs("atlas"),
    params:
        job=settings("atlas"),
    script:
        "../workflow/scripts/atlas.py"
