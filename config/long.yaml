# The transition itself, at t = 1e100. A bounded history is an approximation: see docs/long-times.md.
grid:
  q: {start: 0.05, stop: 0.36, step: 0.01}
  gamma: 0.8
  mu: 0.5
  d: 1
  seed: [0, 1, 2, 3]
t_max: 1e100
history: 65536
walkers: 24
