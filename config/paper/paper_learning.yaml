# A walker in two dimensions starts away from the trap, and has to find it.
grid:
  q: 0.2
  gamma: 0.9
  mu: 2
  d: 2
  seed: {start: 0, stop: 9}
t_max: 1e5
walkers: 2500 # a map spreads them over a thousand sites
x0: [-5, 5]
record:
  map_times: [30, 1e5]
  map_radius: 20
