# A whole-path rule with a parameter: the walk on a ring of L sites. Running this executes models/ring.py.
model: models/ring.py # relative to this file
parameters:
  L: [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64] # an argument of the rule, and a dimension of the dataset
grid:
  q: [0.02, 0.1, 0.3]
  gamma: 0.5
  seed: [0, 1]
t_max: 1e5
walkers: 150
