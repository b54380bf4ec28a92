# A rule of your own: the walk on a ring of L sites. Running this file executes models/ring.py. See docs/models.md.
model: models/ring.py # relative to this file
parameters:
  L: [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64] # an argument of the rule, and a dimension of the dataset
grid:
  q: [0.02, 0.1, 0.3]
  gamma: 0.5
  mu: 2 # the rule does not take it; 2 has the mean squared displacement recorded
  d: 1
  seed: [0, 1]
t_max: 1e5
walkers: 150
