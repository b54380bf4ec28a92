# The walker that starts away from the trap, followed until P0 levels off.
grid:
  q: 0.2
  gamma: 0.9
  mu: 2
  d: 2
  seed: {start: 0, stop: 9}
t_max: 1e30
history: 65536
walkers: 30
x0: [-5, 5]
