# Nearest neighbours in one, two and three dimensions. Only the last has q_c > 0.
grid:
  q: {start: 0.02, stop: 0.64, step: 0.02}
  gamma: 0.7
  mu: 2
  d: [1, 2, 3]
  seed: {start: 0, stop: 9}
t_max: 1e5
walkers: 250
