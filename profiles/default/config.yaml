cores: all
scheduler: greedy
# A broken notebook stops only its own figure.
keep-going: true
# A killed run must need no cleaning up. The Snakefile takes locks that die with their holder.
nolock: true
rerun-incomplete: true
# Not "input": a figure's sampling flags come and go with its missing points.
rerun-triggers: [mtime, params, code]
