# A rule with a parameter of its own, run to t = 1e30: a wind that gives a line a threshold.
model: models/drift.py
parameters:
  wind: [0, 0.3, 0.6]
grid:
  q: {start: 0.02, stop: 0.64, step: 0.02}
  gamma: 0.6
  seed: [0, 1]
t_max: 1e30
history: 4096
walkers: 40
