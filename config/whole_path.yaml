# The paper's walk as a numba function that makes a whole path, for what one step cannot express.
model: models/base.py
grid:
  q: [0.1, 0.3, 0.5]
  gamma: 0.7
  mu: 2
  d: 1
  seed: [0, 1]
t_max: 1e4
walkers: 200
