# A rule with a state, and without q: a Lévy flier that goes back to a known place as it tires.
model: models/tiring.py
parameters:
  stamina: {start: 1, stop: 1000, num: 16, log: true}
grid:
  gamma: [0.7, 0.9]
  mu: 0.5
  seed: [0, 1]
t_max: 1e5
walkers: 100
