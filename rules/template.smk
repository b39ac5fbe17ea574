rule head:
    output:
        layout.HEAD,
    log:
        "logs/head.log",
    params:
        job=settings("head"),
    script:
        "../workflow/scripts/head.py"


rule atlas:
    output:
        grid=layout.GRID,
        atlas=layout.ATLAS,
    log:
        "logs/atlas.log",
    params:
        job=settings("atlas"),
    script:
        "../workflow/scripts/atlas.py"
