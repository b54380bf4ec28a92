# Enough walkers to resolve the covariance, on both sides of q_c, for Lévy flights.
grid:
  q: [0.08, 0.13, 0.2, 0.35]
  gamma: 0.8
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 39}
t_max: 1e5
walkers: 500
