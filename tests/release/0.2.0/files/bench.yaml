version: 1
frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
tile: [4, 4]
codebook: [2, 2, 4]
receiver: {driver: sim, coherent: false, jitter: 0.05 dB}
simulation: {seed: 3}
