# The transition of Lévy flights on a line, with and without depletion, and their power-law profile.
grid:
  q: {start: 0.02, stop: 0.64, step: 0.02}
  gamma: [0.7, 0.8, 0.9]
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 9}
t_max: 1e5
walkers: 250
tau: [0.1, 1]
