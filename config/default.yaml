# The paper's phase diagram, which `make run` runs. Every key is described in docs/config.md.
grid:
  q: {start: 0.04, stop: 0.97, step: 0.03} # 32 values, which advance together and cost little more than one
  gamma: [0.7, 0.8, 0.9]
  mu: [0.5, 2] # 2 = nearest neighbours
  d: [1, 3]
  seed: [0, 1, 2, 3]
t_max: 1e5
walkers: 750 # per cell, so per seed
