# Is the theory exact? Points that settle soon, and then many decades to average over.
grid:
  q: [0.5, 0.7]
  gamma: 0.9
  mu: [0.5, 2]
  d: [1, 2, 3]
  seed: {start: 0, stop: 39}
t_max: 1e40
history: 16384
walkers: 20
tau: [0.1, 1]
