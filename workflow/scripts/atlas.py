import nibabel

from dipflow import store
from dipflow.anatomy.atlas import aal_regions, atlas_from_image
from dipflow.anatomy.grid import brain_grid
from dipflow.errors import InputError
from dipflow.pipeline.job import running, user_path
from dipflow.study.tables import numbers, read_table

with running(snakemake) as job:
    grid = brain_grid()
    names = None
    if job["atlas_names"]:
        path = user_path(snakemake, "atlas_names")
        table = read_table(path, ("index", "name")).dropna(subset=["index", "name"])
        names = dict(zip(numbers(table, "index", path).astype(int), table["name"], strict=True))
    if job["atlas"]:
        path = user_path(snakemake, "atlas")
        try:
            image = nibabel.load(path)
        except nibabel.filebasedimages.ImageFileError:
            raise InputError(
                "This is no NIfTI image.", "Mend projection.atlas.", file=path
            ) from None
        atlas = atlas_from_image(image, names, grid)
    else:
        atlas = aal_regions(grid)
    store.write_bundle(snakemake.output.grid, grid.to_arrays())
    store.write_bundle(snakemake.output.atlas, atlas.to_arrays())
