# Enough walkers to resolve the covariance, on both sides of q_c, on the cubic lattice.
grid:
  q: [0.1, 0.17, 0.27, 0.41]
  gamma: 0.7
  mu: 2
  d: 3
  seed: {start: 0, stop: 39}
t_max: 1e5
walkers: 500
