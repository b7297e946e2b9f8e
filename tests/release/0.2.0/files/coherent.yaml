version: 1
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [4, 4]
codebook: [2, 2, 4]
receiver: {driver: sim}
simulation: {scene: paper, users: 2, antennas: 4, noise: -185}
