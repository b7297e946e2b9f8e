frequency: 5.5 GHz
boards:
  - {model: model.yaml, port: sim}
receiver: {driver: sim, coherent: false}
simulation: {seed: 3, users: 2}
