# docs/cluster.md says how to name an account or a partition.
executor: slurm
jobs: 100
retries: 2
keep-going: true
latency-wait: 60
