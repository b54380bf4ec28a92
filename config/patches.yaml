# A rule that reads a table: traps that repeat every twelve sites.
model: models/patches.py
data:
  hold: data/hold.csv
grid:
  q: {start: 0.01, stop: 0.5, num: 16, log: true}
  seed: [0, 1]
t_max: 2e4
walkers: 200
