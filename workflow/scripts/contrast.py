import numpy as np
import pandas as pd
import xarray as xr

from dipflow import store
from dipflow.errors import UnusableError
from dipflow.pipeline import findings
from dipflow.pipeline.cohort import Cohort
from dipflow.pipeline.contrast import cautions, design_of, request_for, run_test
from dipflow.pipeline.gather import gather
from dipflow.pipeline.job import excluded, running
from dipflow.pipeline.measure import UNITS
from dipflow.pipeline.places import stored_grid
from dipflow.pipeline.position import with_fits
from dipflow.seeds import derive
from dipflow.study.config.contrasts import Contrast

with running(snakemake) as job:
    contrast, cohort, output = Contrast(**job["settings"]), Cohort(), snakemake.output
    seed = derive(job["seed"], "contrast", snakemake.wildcards.name)
    regions = None
    if contrast.within:
        regions = store.read_record(snakemake.input.within).get("significant_regions", [])
    request = request_for(contrast, job, cohort, regions)
    quantity, sample, maps = request.quantities[0], None, {}
    try:
        if regions == []:
            raise UnusableError(f"'{contrast.within}' found nothing to follow up.")
        sample = gather(job, request, cohort)
        design = design_of(contrast, cohort, sample.subjects)
        outcome = run_test(contrast, sample, design, seed, snakemake.threads)
        undirected = job["measure"]["kind"] == "phase"
        unit = UNITS.get(quantity, "1")
        unit += f" per unit of {contrast.regression}" if contrast.regression else ""
        tables = {
            "clusters": findings.cluster_table(sample, outcome, job),
            "peaks": findings.peak_table(sample, outcome, job),
            "means": findings.value_table(sample, outcome, contrast.cells, undirected, seed),
            "coverage": sample.coverage.drop(columns=["to", "from"], errors="ignore"),
        }
        tables["clusters"] = with_fits(tables["clusters"], sample, outcome, design, job, seed)
        arrays = findings.result_arrays(sample, outcome, unit)
        if job["space"] == "voxel":
            maps = findings.voxel_maps(sample, outcome, len(sample.coverage))
        record = {
            "usable": True,
            "statistic": outcome.statistic_name,
            "n_subjects": len(sample.subjects),
            "n_places": len(sample.places),
            "n_clusters": len(outcome.p),
            "n_significant": outcome.significant.sum(),
            "n_rearrangements": outcome.n_rearrangements,
            "exact": outcome.exact,
            "guarded_from": sample.guarded_from,
            "significant_regions": findings.significant_places(sample, outcome),
            "warnings": [*cautions(contrast, job, sample), *outcome.warnings],
        }
    except UnusableError as reason:
        record, arrays = excluded(reason), xr.Dataset(attrs={"reason": str(reason)})
        tables = {name: pd.DataFrame(columns=names) for name, names in findings.COLUMNS.items()}
    tables["subjects"] = findings.subject_table(request.reasons, sample, contrast.cells)
    for name, table in tables.items():
        store.write_table(output[name], table)
    store.write_arrays(output.arrays, arrays, compress=True)
    if job["space"] == "voxel":
        grid = stored_grid()
        for name in ("statistic", "significant", "coverage"):
            volume = grid.volume(maps.get(name, np.full(len(grid.points), np.nan)))
            store.write_image(output[f"{name}_map"], volume, grid.affine)
    described = {"design": contrast.design, "space": job["space"], "quantity": quantity}
    store.write_record(output.record, record | described | {"seed": seed})
