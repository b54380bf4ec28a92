# A rule without a trap: the walker only resets less often on the origin.
model: models/slow_site.py
parameters:
  q0: [0.02, 0.1, 0.3]
grid:
  q: {start: 0.3, stop: 0.92, step: 0.02}
  seed: [0, 1]
t_max: 1e5
walkers: 100
