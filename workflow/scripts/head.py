from dipflow import store
from dipflow.anatomy.head import build_head
from dipflow.pipeline.job import running

with running(snakemake) as job:
    store.write_bundle(snakemake.output[0], build_head(job["conductivity"]).to_arrays())
