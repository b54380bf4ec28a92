# Where on a network does the walker settle: on a weak trap in its core, or on a strong one at a leaf?
graph: data/network.csv
grid:
  q: [0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
  gamma: 0.5 # of the node 0, near the hubs, where the walkers start
  seed: [0, 1]
traps:
  - {at: 60, gamma: 0.8} # a leaf
t_max: 1e25
history: 32768
walkers: 100
