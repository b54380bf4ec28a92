"""The config that `memwalk init` writes."""

TEMPLATE = """\
# A memwalk sweep. Run it with: memwalk run THIS_FILE
# Add values later and run it again: only the missing cells are computed.

# A cell is one combination of the five axes. Each axis is a number, a list, or a range with both ends
# included: {start, stop, num}, {start, stop, step} or {start, stop, num, log: true}.
grid:
  q: {start: 0.05, stop: 0.95, num: 19}  # probability that a step resets to a past position, 0 to 1
  gamma: [0.7, 0.8, 0.9]                 # probability of staying on the trap for a step, 0 to 1
  mu: [2]                                # Levy index, 0.05 to 2; 2 means nearest neighbours
  d: [3]                                 # dimension of the lattice, 1 to 8
  seed: [0, 1]

t_max: 1e5    # steps per walker
walkers: 250  # per cell, so per seed

# The rest is optional and shows the defaults.
# history: null       # a number of positions to keep, such as 65536: an approximation that reaches t_max = 1e300
# x0: [0]             # starting site, padded with zeros to d; the trap is at the origin
# tau: 1              # probability per step that an emptied trap refills; a list adds a dimension
# streams: common     # cells of one seed share random numbers; "independent" is slower
# record:
#   map_times: []     # times of 2d occupation maps, such as [1e3, 1e5]
#   map_radius: 24    # a map reaches this many sites from the trap
# tolerance:          # a point agrees with theory within sigmas * standard error + absolute
#   sigmas: 3
#   absolute: 0.002
"""
