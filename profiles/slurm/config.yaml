# snakemake reproduce-all --workflow-profile profiles/slurm --config tier=paper
# Sampling shards become Slurm jobs. Notebooks run where Snakemake does. See docs/clusters.md.
executor: slurm
jobs: 200
local-cores: 2
latency-wait: 60
# A job that meets its time limit has lost only its batches in flight, and the next attempt carries on.
retries: 3
keep-going: true
set-threads:
  sample: 4
default-resources:
  mem_mb: 8000
  runtime: 720
  # slurm_partition: my-partition
  # slurm_account: my-account

# As in profiles/default, which this one replaces.
scheduler: greedy
nolock: true
rerun-incomplete: true
rerun-triggers: [mtime, params, code]
