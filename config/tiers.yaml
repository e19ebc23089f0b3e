# Where each tier keeps its files. The grids are in the notebooks (standard) and in config/figures/ (the others).
#   folder: holds the tier's data/ and figures/
#   reuses: tiers whose counts it starts from
#   shards: the most sampling jobs that one paper's missing points are spread over
standard:
  folder: .
  shards: 2
smoke:
  folder: build/smoke
  shards: 2
paper:
  folder: build/paper
  reuses: [standard]
  shards: 64
