# A walker that forgets: a reset picks the time that lies l steps back with the weight (l + 1)^−b. See docs/models.md.
grid:
  q: [0.05, 0.1, 0.2, 0.4] # these advance together, so four cost hardly more than one
  gamma: [0, 0.7] # without a trap, the mean squared displacement is known exactly
  mu: 2
  d: 1
  seed: [0, 1]
forget_power: [0, 0.5, 1, 1.25, 1.5, 2.5] # b; 0 forgets nothing. For exp(−l/Δ), give forget_time in its place
x0: [[0], [10]] # on the trap, where memory helps at once; and afar, where the start must first be forgotten
t_max: 1e5
walkers: 1000
