frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [8, 4]
codebook: [2, 2, 4]
receiver: {driver: sim, phase_drift: 7}
