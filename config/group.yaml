# How much sooner does a group learn as it shares more of its memory, and does it end in the same state?
group: 8
rho: [0, 0.1, 0.25, 0.5, 0.9]
box: 20
x0: scattered
traps:
  - {at: -12, gamma: 0.5}
  - {at: -3, gamma: 0.7}
  - {at: 8, gamma: 0.9}
  - {at: 15, gamma: 0.3}
grid:
  q: 0.1
  gamma: 0 # no trap at the origin
  mu: 2
  d: 1
  seed: [0, 1]
t_max: 1e12
history: 32768
walkers: 20 # groups
