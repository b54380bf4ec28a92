# P0 over the whole (γ, q) plane, to lie under the critical lines.
grid:
  q: {start: 0.02, stop: 0.98, step: 0.04}
  gamma: {start: 0.02, stop: 0.98, step: 0.04}
  mu: 0.5
  d: 1
  seed: 0
t_max: 1e5
walkers: 1000
