import platform
from importlib.metadata import requires, version

from packaging.requirements import Requirement

from dipflow import store
from dipflow.pipeline.job import running

with running(snakemake) as job:
    needed = [Requirement(line) for line in requires("dipflow")]
    versions = {"python": platform.python_version(), "dipflow": version("dipflow")}
    versions |= {package.name: version(package.name) for package in needed if not package.marker}
    store.write_record(snakemake.output.manifest, job | {"versions": versions})
    store.write_record(
        snakemake.output.description,
        {
            "Name": job["study"]["name"],
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "dipflow", "Version": versions["dipflow"]}],
        },
    )
