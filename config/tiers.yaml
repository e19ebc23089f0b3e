# The tiers' grids are in the notebooks (standard) and in config/figures/ (the others).
#   folder:  holds the tier's data/ and figures/
#   reuses:  tiers whose counts it starts from
#   shards:  the most sampling jobs that one figure's points are spread over
#   workers: processes in each of those jobs, or as many as there are cores if that is fewer
#   keep_superseded: true goes on using counts that a correction or an edit of their code has superseded
standard:
  folder: .
  shards: 1
  workers: 64
smoke:
  folder: build/smoke
  shards: 1
  workers: 1
paper:
  folder: build/paper
  reuses: [standard]
  shards: 32
  workers: 4
