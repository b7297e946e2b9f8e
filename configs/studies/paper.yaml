# Every result figure of Najafi et al., IEEE Trans. Commun. 69(4), 2021. Copy this file to change it.
# Lengths are in wavelengths. The values under `system` are the paper's, and also the defaults.
version: 1
draws: 1000
seed: 0

system:
  antennas: 16                # a near-square, half-wave array
  users: 2
  tiles: 9                    # on a near-square grid
  cells: [20, 20]             # per tile, along x and y
  pitch: 0.5
  cell_size: 0.4
  tau: 0.8
  direct_distance: 4000       # base station to user
  incident_distance: 3200     # base station to surface
  reflected_distance: 800     # surface to user
  direct_paths: 1
  incident_paths: 2
  reflected_paths: 2
  direct_shadowing_db: -40    # or `blocked`
  incident_shadowing_db: 0
  reflected_shadowing_db: 0
  codebook: [10, 10, 4]       # |Bx|, |By|, |B0|
  per_user: 4                 # strongest reflection modes kept per user, or `all`; `threshold_db` overrides it
  sinr_db: 10                 # or a list with one target per user
  noise_dbm: -95
  solver: duality             # or `sdp`

figures:
  tile_patterns: {sizes: [5, 10, 20]}
  quantisation: {bits: [1, 2, 3]}
  coverage:
    codebook: [9, 9]
    incident_theta_deg: [0, 45]
    incident_phi_deg: [0, 60]
    reflected_theta_deg: [0, 45]
    reflected_phi_deg: [180, 240]
  preselection: {threshold_db: -130, draw: 0}
  convergence: {draw: 0}
  greedy_steps: {draw: 0}
  power_cdf:
    tiles: [2, 4, 6, 9]
    schemes: [greedy, ao, best, random-phases, specular, no-surface, zero-forcing]
  position:
    fractions: [0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95]
    direct_shadowing_db: [-40, -30, -20]
    schemes: [greedy, best, no-surface]
  codebook_size:
    sizes: [4, 6, 8, 10, 12, 16, 24]
    phases: [4, 8]
    per_user: [3, all]
    schemes: [greedy, best]
  tile_count:
    cells: 60                 # along each side of the whole surface
    tiles: [1, 4, 9, 25]
    sizes: [4, 8, 12, 16]
    paths: [2, 4]
    schemes: [greedy, best]
