super_stabilizers:
  title: Super-stabilizers, shortened logical operators and a spanning path
  source: Fig. 2 and Algorithm 1
  smoke: {patterns: 256, distances: [3, 7], routes: [[3, 3, 1.0e-2]], route_histories: 64, route_repeats: 50}
  paper: {patterns: 1.0e+5, route_histories: 1.0e+4, routes: [[5, 15, 1.0e-3], [5, 15, 5.0e-3], [9, 27, 1.0e-3]]}
single_array:
  title: One array under accumulating erasure
  source: Fig. 3
  smoke: {distances: [3, 5, 7], p_erasures: [1.0e-3], p_deps: [5.0e-3, 1.0e-2, 1.7e-2], shots: 2000, claim_shots: 512, shallow_shots: 512, crossing_distances: [3, 5]}
  paper:
    p_deps: [1.0e-3, 2.0e-3, 3.0e-3, 4.0e-3, 5.0e-3, 6.0e-3, 7.0e-3, 8.0e-3, 9.0e-3, 1.0e-2, 1.1e-2, 1.2e-2, 1.3e-2, 1.7e-2]
    taper: false
    shots: 1.0e+9
    max_errors: 1.0e+4
    claim_shots: 1.0e+9
    claim_errors: 1.0e+4
    other_share: 1
readings:
  title: Whether d = 13 is worse than d = 11, under each reading of the model
  source: Sec. V D
  smoke: {distances: [3, 5, 7], alphas: [2], shots: 512, claim_shots: 512, close_points: []}
  paper: {shots: 1.0e+9, max_errors: 1.0e+4, claim_shots: 1.0e+9, claim_errors: 1.0e+4, close_points: []}
effective_distance:
  title: The effective distance over 10d rounds
  source: Fig. 4
  smoke: {distances: [3, 5, 7], repetitions: [1, 5, 10], histories: 512, stim_checks: [[3, 5]]}
  paper: {stim_checks: [[3, 10], [5, 10], [7, 10], [9, 10], [11, 10], [13, 10]], stim_histories: 1000}
deformation:
  title: The shift, drawn from its circuit
  source: Fig. 5
two_shift:
  title: The 2-shift against a single array, and the transversal move
  source: Fig. 6
  smoke:
    distances: [3]
    p_deps: [3.0e-3, 1.2e-2]
    shots: 2000
    claim_shots: 512
    low_points: [[5, 1.0e-3, 256]]
    close_points: []
    scan_distance: 3
    scan_erasures: [0, 8.0e-3]
  paper:
    p_deps: [1.0e-4, 3.0e-4, 1.0e-3, 2.0e-3, 3.0e-3, 4.0e-3, 5.0e-3, 6.0e-3, 8.0e-3, 1.0e-2, 1.2e-2]
    taper: false
    shots: 1.0e+9
    max_errors: 1.0e+4
    claim_shots: 1.0e+9
    claim_errors: 1.0e+4
    move_errors: 1.0e+4
    low_points:
      [[5, 1.0e-4, 1.0e+8], [5, 3.0e-4, 1.0e+8], [5, 1.0e-3, 1.0e+8], [5, 2.0e-3, 1.0e+8],
       [7, 1.0e-4, 1.0e+8], [7, 3.0e-4, 1.0e+8], [7, 1.0e-3, 1.0e+8], [7, 2.0e-3, 1.0e+8],
       [9, 1.0e-4, 1.0e+8], [9, 3.0e-4, 1.0e+8], [9, 1.0e-3, 1.0e+8], [9, 2.0e-3, 1.0e+8]]
    close_points: []
    low_errors: 1.0e+4
    untold_errors: 1.0e+4
dropped_gates:
  title: Lost atoms whose gates are really dropped
  source: Beyond the paper
  smoke: {distance: 3, p_erasures: [2.0e-3, 8.0e-3], shots: 1000}
  paper: {distance: 9, shots: 1.0e+8, max_errors: 1.0e+4}
sustained:
  title: Which move, how often, and with how many arrays
  source: Beyond the paper
  smoke: {distance: 3, interval: 6, refill_rounds: 6, periods: [1, 3], intervals: [3, 12], p_moves: [3.0e-2], shots: 1000, scan_shots: 1000}
  paper:
    distance: 9
    periods: [1, 2, 4, 6, 8, 10]
    intervals: [2, 3, 5, 7, 9, 12, 15, 20, 25, 30, 45, 60, 80]
    shots: 1.0e+7
    max_errors: 1.0e+4
    scan_shots: 1.0e+7
    scan_errors: 1.0e+4
verdicts:
  title: Claims against readings
  source: All of the paper's claims
  summary: true
