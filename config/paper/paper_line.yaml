# Nearest neighbours on a line, where P0 has a closed form. Its profiles also give the localization length.
grid:
  q: {start: 0.05, stop: 0.95, step: 0.05}
  gamma: [0.1, 0.3, 0.5, 0.7, 0.9]
  mu: 2
  d: 1
  seed: {start: 0, stop: 9}
t_max: 1e5
walkers: 500
