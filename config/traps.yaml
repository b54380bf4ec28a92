# Several traps: does a walker that starts on a weak one find the best? See docs/models.md.
grid:
  q: {start: 0.02, stop: 0.16, step: 0.02}
  gamma: 0.5 # of the trap at the origin
  mu: 2
  d: 1
  seed: [0, 1]
traps:
  - {at: [3], gamma: 0.7}
  - {at: [-6], gamma: 0.9}
t_max: 1e40 # the shares settle as a slow power of t, so this takes many decades
history: 16384 # which a bounded history reaches, as an approximation: see docs/long-times.md
walkers: 200
