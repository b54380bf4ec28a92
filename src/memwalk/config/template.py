"""The config that `memwalk init` writes."""

from memwalk.models import MODELS

_TEXT = """\
# A memwalk sweep. Run it with: memwalk run THIS_FILE
# Add values later and run it again: only the missing cells are computed.

# A cell is one combination of the five axes. Each axis is a number, a range with both ends included,
# or a list of both. A range is {start, stop, num}, {start, stop, step} or {start, stop, num, log: true}.
grid:
  q: {start: 0.05, stop: 0.95, num: 19}  # probability that a step resets to a past position, 0 to 1
  gamma: [0.7, 0.8, 0.9]                 # probability of staying on the trap for a step, 0 to 1
  mu: [2]                                # Levy index, 0.05 to 2; 2 means nearest neighbours
  d: [3]                                 # dimension of the lattice, 1 to 8
  seed: [0, 1]                           # the seeds themselves; n_seeds below gives their number

t_max: 1e5    # steps per walker
walkers: 250  # per cell, so per seed

# The rest is optional and shows the defaults.
{models}
# n_seeds: null       # 10 means the seeds 0 to 9, in place of seed above
# target_error: null  # with 1e-3, each point uses only as many of the seeds as that error of p0 needs
# streams: common     # cells of one seed share random numbers; "independent" is slower
# record:
#   map_times: []     # times of 2d occupation maps, such as [1e3, 1e5]
#   map_radius: 24    # a map reaches this many sites from the trap
#   fill_in: false    # compute again the stored cells that lack a newer observable
{record}
# tolerance:          # a point agrees with theory within sigmas * standard error + absolute
#   sigmas: 3
#   absolute: 0.002
"""


def _keys_of_models(section: str | None, indent: str = "") -> str:
    keys = (item for kind in MODELS if kind.section == section for item in kind.template.items())
    return "\n".join(f"# {indent + key:<18}  # {comment}" for key, comment in keys)


TEMPLATE = _TEXT.replace("{models}", _keys_of_models(None)).replace(
    "{record}", _keys_of_models("record", "  ")
)
