# The paper's curve for a depleting trap, followed until it has settled.
grid:
  q: {start: 0.05, stop: 0.8, step: 0.05}
  gamma: 0.9
  mu: 0.5
  d: 1
  seed: {start: 0, stop: 9}
t_max: 1e50
history: 16384
walkers: 20
tau: [0.1, 1]
