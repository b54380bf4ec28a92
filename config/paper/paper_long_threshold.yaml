# A fine grid around q_c = 0.166, to estimate it from simulation alone.
grid:
  q: {start: 0.158, stop: 0.173, step: 0.001}
  gamma: 0.8
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 19}
t_max: 1e40
history: 262144
walkers: 12
