# Without a trap the theory is exact at every time, and diffusion is logarithmic.
grid:
  q: [0.05, 0.1, 0.2, 0.4]
  gamma: 0
  mu: 2
  d: 1
  seed: {start: 0, stop: 19}
t_max: 1e5
walkers: 500
