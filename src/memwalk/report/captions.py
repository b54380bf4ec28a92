"""What each kind of figure shows and each symbol means, for both pages.

A caption never mentions a line of theory. Whether there is one depends on the data, and the legend says so.
"""

P0_VS_Q = (
    "P₀, the share of time on the trap over the second half of the run, against the reset probability q."
)
P0_MAP = "Simulated P₀ over the (γ, q) plane."
RELAXATION = "Share of walkers on the trap against time."
PROFILE = (
    "Late-time probability Pₙ of a site whose first coordinate is n, averaged over bins of sites. Bins whose "
    "error bar reaches 0 are left out, and so is n < 0 if the walk is symmetric."
)
MSD = "Mean squared distance of the position Xₜ from the start x₀, without a trap at the origin."
VISITS = "Mean number of steps spent on the trap and on the start."
MAPS = "Where the walkers are, in the first two coordinates x and y; white sites hold none."
FIRST_PASSAGE = "When the walkers first reach the trap."
DISTRIBUTION = "Do all walkers learn? The histogram of each one's own share of late time on the trap."
DISTANCE = (
    "(a) P₀ against the distance |x₀| of the start from the trap. (b) The time by which half the walkers have reached "
    "the trap, where that is within the run."
)
FORGETTING = (
    "(a) P₀ against the parameter of forgetting. (b) The histogram of each walker's own share of late time on the "
    "trap, which is broad where localization comes and goes. ({}) The distance of P₀ from where a walker that forgets "
    "nothing ends up: a curve that keeps falling leads to the same state, and the lowest gets there first."
)
TRAPS = (
    "(a) The share of time on each trap against time: where two curves cross, one trap takes over from the other. "
    "(b) The share of walkers that have been on each. (c) The late shares against the reset probability q."
)
OWN = "P₀, the share of time on the trap over the second half of the run, against the rule's own parameters."
ERROR_BARS = "Error bars are one standard error, and often smaller than the symbols."

MODEL = (
    "A walker on a lattice stays on a trap with probability γ a step. Otherwise it resets, with probability q, to "
    "where it was at a random past time, or else it jumps."
)
TERMS = {
    "t": "time, in steps, up to t_max",
    "P₀": "share of time on the trap at the origin, over t_max/2 < t ≤ t_max; P₀(t) is that at the time t",
    "q_c": "the threshold: for q above it the walker localizes, which means that P₀ stays above 0 for ever",
    "Pₙ": "late-time probability that the first coordinate is n",
    "x₀": "the site where the walkers start",
    "point": "one combination of the parameters; with one of its seeds, it is a cell",
    "theory, t = ∞": "the state in which the walk settles",
    "theory, finite t": "an approximation of the way there from a start on the trap, known to run high",
}
