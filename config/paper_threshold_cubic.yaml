# A finer grid and more seeds, to estimate q_c on the cubic lattice and to resolve the covariance.
grid:
  q: {start: 0.1, stop: 0.41, step: 0.01}
  gamma: 0.7
  mu: 2
  d: 3
  seed: {start: 0, stop: 79}
t_max: 1e5
walkers: 500
