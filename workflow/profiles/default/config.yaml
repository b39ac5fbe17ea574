# Code is tracked by each job's fingerprint, not by the date of its script, which every install
# changes.
rerun-triggers: [mtime, params, input]
rerun-incomplete: true
# Snakemake would hash every small input once for each output, in its one scheduling thread.
max-checksum-file-size: 0
# dipflow holds a lock of its own, which a kill frees.
nolock: true
scheduler: greedy
