# A finer grid and more seeds, to estimate q_c for Lévy flights and to resolve the covariance.
grid:
  q: {start: 0.04, stop: 0.35, step: 0.01}
  gamma: [0.7, 0.8, 0.9]
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 79}
t_max: 1e5
walkers: 500
