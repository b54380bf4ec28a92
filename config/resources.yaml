# Does the walker find the best of many resources? Each seed draws its own, on a ring of 100 sites.
ring: 100
landscape: {density: 0.1, gamma: [0, 0.9]}
x0: scattered
grid:
  q: [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4]
  gamma: 0 # the origin is a site like any other
  mu: 1
  d: 1
n_seeds: 12
t_max: 1e30
history: 8192
walkers: 40
