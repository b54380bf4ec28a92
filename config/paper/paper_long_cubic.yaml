# P0 closes on the theory line, on the cubic lattice.
grid:
  q: {start: 0.12, stop: 0.43, step: 0.01}
  gamma: 0.7
  mu: 2
  d: 3
  seed: {start: 0, stop: 9}
t_max: 1e100
history: 65536
walkers: 10
