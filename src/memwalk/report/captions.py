"""What each kind of figure shows, for both pages."""

P0_VS_Q = (
    "Share of time on the trap over the second half of the run. Solid lines are the t = ∞ theory, dashed lines "
    "the finite-time theory, and wedges mark q_c."
)
P0_MAP = "Simulated P₀ over the (γ, q) plane, under the critical line if there is one."
RELAXATION = "Share of walkers on the trap against time; the short solid lines are the t = ∞ theory."
PROFILE = (
    "Late-time probability per site of the first coordinate, for n ≥ 0. Simulation and theory are averaged over "
    "the same bins. Bins whose error bar reaches 0 are left out."
)
MSD = "Mean squared displacement without a trap, over the exact sum."
VISITS = "Mean number of steps spent on the trap and on the start."
MAPS = "Where the walkers are, in the first two coordinates; white sites hold none."
ERROR_BARS = "Error bars are one standard error, and often smaller than the symbols."
