# P0 closes on the theory line, for Lévy flights.
grid:
  q: {start: 0.05, stop: 0.36, step: 0.01}
  gamma: 0.8
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 9}
t_max: 1e100
history: 65536
walkers: 16
