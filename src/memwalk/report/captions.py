"""What each kind of figure shows and each symbol means, for both pages.

A caption never mentions a line of theory. Whether there is one depends on the data, and the legend says so.
"""

P0_VS_Q = (
    "P₀, the share of time on the trap over the second half of the run, against the reset probability q."
)
P0_MAP = "Simulated P₀ over the (γ, q) plane."
RELAXATION = "Share of walkers on the trap against time."
PROFILE = (
    "Late-time probability Pₙ that the walker's first coordinate is n, averaged over bins of sites. Bins whose "
    "error bar reaches 0 are left out, and so is n < 0 if the walk is symmetric."
)
MSD = "Mean squared distance of the position Xₜ from the start x₀, for γ = 0."
MSD_OF_ANY_WALK = "Mean squared distance of the position Xₜ from the start x₀."
MAPS = "Where the walkers are, in the first two coordinates x and y; no walker is on a white site."
ERROR_BARS = "Error bars are one standard error, and often smaller than the symbols."

TERMS = {
    "t": "time, in steps, up to t_max",
    "P₀": "share of time on the trap at the origin, over t_max/2 < t ≤ t_max. P₀(t) is the share of walkers there at t",
    "q_c": "the threshold: for q above it the walker localizes, which means that P₀ stays above 0 for ever",
    "Pₙ": "late-time probability that the first coordinate is n",
    "x₀": "the site where the walkers start",
    "point": "one combination of the parameters, with the walkers of all its seeds",
    "theory, t = ∞": "the state in which the walk settles",
    "theory, finite t": "an approximation to P₀ on the way there, for a start on the trap; it tends to be too high",
}
