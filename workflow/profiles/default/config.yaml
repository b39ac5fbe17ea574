# Code is tracked by each job's fingerprint, not by the date of its script, which every install
# changes.
rerun-triggers: [mtime, params, input]
rerun-incomplete: true
scheduler: greedy
