# What the codebook costs: modes chosen by `best`, against a state for each cell, in the paper's default scenario.
version: 1
draws: 200
figures:
  power_cdf:
    schemes: [no-surface, ao, best, cells]
