# The paper's walk as a five-line rule, with an observable and a theory. Running this executes models/step.py.
model: models/step.py
grid:
  q: {start: 0.05, stop: 0.8, num: 16}
  gamma: [0.5, 0.9]
  seed: [0, 1]
t_max: 2e4
walkers: 200
