"""A user's own atlas: its image and its table of names."""

from pathlib import Path
from typing import Any

from dipflow.errors import InputError
from dipflow.study.columns import numbers
from dipflow.study.tables import read_table
from dipflow.study.text import file_size


def read_atlas_names(path: Path) -> dict[int, str]:
    """Each label's name. A row without a name, such as the background's, is passed over."""
    table = read_table(path, ("index", "name"))
    rows = zip(table.attrs["lines"], numbers(table, "index", path), table["name"], strict=True)
    names: dict[int, str] = {}
    for line, index, name in rows:
        if not isinstance(name, str):
            continue
        if not float(index).is_integer():
            raise InputError(
                f"Line {line} has no whole number as its index.", "Give one.", file=path
            )
        if names.setdefault(int(index), name) != name:
            raise InputError(
                f"Line {line} gives the label {index:.0f} a second name.", "Keep one.", file=path
            )
    return names


def read_atlas_image(path: Path) -> Any:
    """The nibabel image, with its voxels read."""
    import nibabel

    file_size(path)
    try:
        image: Any = nibabel.load(path)
        image.get_fdata(dtype="float32", caching="unchanged")
    except Exception as error:  # nibabel and gzip meet damaged files with every kind of exception
        raise InputError(
            "It is damaged, or is no NIfTI image.", "Mend projection.atlas.", file=path
        ) from error
    return image
