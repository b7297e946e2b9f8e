version: 1
draws: 40
system: {tiles: 2, codebook: [4, 4, 4]}
figures:
  power_cdf: {schemes: [no-surface, greedy]}
