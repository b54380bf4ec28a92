"""False alarms, detection rates, forecasts and cost of the verdict: the figures of docs/verdict.md.

    python benchmarks/verdicts.py [right] [precise] [wrong] [forecast] [cost]

The grids and seeds differ from those on which the rule's three constants were chosen.
"""

import sys
import time
from pathlib import Path

import numpy as np

from memwalk import theory
from memwalk.compare import judge, lines, profile, trajectory
from memwalk.compare.points import Points
from memwalk.config import Tolerance

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from compare.samples import RULES, joined, looped, mislabelled, simulated

TOLERANCE = Tolerance()
Q = [0, 0.0003, 0.005, 0.02, 0.05, 0.11, 0.16, 0.22, 0.28, 0.35, 0.45, 0.55, 0.7, 0.85, 0.95, 1]
GAMMA = [0, 0.1, 0.3, 0.55, 0.8, 0.93, 0.99, 1]
WALKS = [(2, 1), (2, 2), (2, 4), (0.05, 1), (0.7, 1), (1.3, 3)]


def counts(words):
    return " ".join(f"{np.sum(words == word):5d}" for word in ("agrees", "relaxing", "disagrees"))


def shares_used(data, judged):
    """The greatest share of each empirical allowance that a point needs beyond three standard errors."""
    known = np.isfinite(judged.p0_theory.values)
    points, limit = Points(data, np.flatnonzero(known)), judged.p0_theory.values[known]
    times, rare = trajectory.checkpoints(points.t_max), 4.5 / points.walkers
    finite = lines.late_curves(points, times)
    if points.from_trap:
        mean, error = trajectory.late_means(points)
        first = (finite - mean - 3 * error - rare[:, None]) / (trajectory.greatest_lag(points, times) + 1e-5)
    else:
        rise = points["p0_drift"] + 3 * points.error("p0_drift")
        short = trajectory.has_drift(points) & (points["p0"] + 3 * points.error("p0") + rare < limit)
        first = (trajectory.least_rise(points, limit) / np.maximum(rise, 1e-9))[short]
    some = points.where(limit > 0)
    found = profile.misfit(some)
    slack = profile.unsettled(some, limit[limit > 0], finite[limit > 0, -1] - some["p0"])
    second = (found.distance - 3 * found.error - rare[limit > 0]) / (slack + 1e-5)
    return f"{first.max(initial=0):5.2f} {second.max(initial=0):5.2f}"


def right():
    print("t_max walkers x0 | verdict, profile_verdict: agrees relaxing disagrees | allowances used")
    runs = [(7, 5000, [0]), (300, 8000, [0]), (5000, 20, [0]), (20000, 1000, [0]), (500000, 60, [0])]
    runs += [(21, 2000, [2]), (2000, 1500, [-3]), (50000, 200, [1]), (20000, 30, [20])]
    for seed, (t_max, walkers, x0) in enumerate(runs, 100):
        sweep = {"q": Q, "gamma": GAMMA, "t_max": t_max, "walkers": walkers, "x0": x0, "seed": seed}
        data = joined(simulated(mu=mu, d=d, **sweep) for mu, d in WALKS)
        report(f"{t_max:7d} {walkers:5d} {x0[0]:2d}", data)
    # The lag is greatest next to q_c and grows with t.
    q = np.outer(theory.q_c([0.85, 0.95], 0.4, 1), np.linspace(0.9, 1.25, 8)).ravel()
    near = simulated(q=q, gamma=[0.85, 0.95], mu=0.4, d=1, t_max=1e6, walkers=1000, seed=110)
    report("1000000  1000  0", near)


def precise():
    """Short runs with errors small enough to resolve the early lag, and no absolute tolerance."""
    sweep = {"q": Q[1::2], "gamma": GAMMA, "t_max": 64, "walkers": 200000, "seed": 111}
    data = joined(simulated(mu=mu, d=d, **sweep) for mu, d in WALKS[::4])
    report("     64 200000 0", data, Tolerance(absolute=0))


def report(label, data, tolerance=TOLERANCE):
    judged = judge(data, tolerance)
    words = (counts(judged[name].values) for name in ("verdict", "profile_verdict"))
    print(label, *words, shares_used(data, judged), sep=" | ", flush=True)


def wrong():
    print(
        "model | disagrees, of the cells with q below 0.7 q_c, from there to 1.3 q_c, above | profile, above"
    )
    size = {"t_max": 10000, "walkers": 1000}
    grids = []
    for gamma in (0.3, 0.6, 0.9):
        grids.append({"q": [0.03, 0.2, 0.6], "gamma": [gamma], "mu": 2, "d": 1})
        for mu, d in ((0.5, 1), (2, 3)):
            q_c = theory.q_c(gamma, mu, d)
            q = [0.5 * q_c, 0.9 * q_c, 1.1 * q_c, 1.4 * q_c, 0.6 + 0.4 * q_c]
            grids.append({"q": q, "gamma": [gamma], "mu": mu, "d": d})
    for rule in RULES:
        chosen = [grid for grid in grids if rule != "short jumps" or grid["mu"] < 2]
        detected(rule, joined(looped(rule, seed=200 + i, **size, **grid) for i, grid in enumerate(chosen)))
    for offset in (0.05, -0.05):
        for other in ({}, {"walkers": 10000}, {"x0": [2]}):
            parts = (mislabelled(offset, seed=300 + i, **size | other, **g) for i, g in enumerate(grids))
            detected(f"γ {offset:+} {other or ''}", joined(parts))


def detected(label, data):
    judged = judge(data, TOLERANCE)
    zone = np.digitize(data.q.values / np.maximum(judged.q_c.values, 1e-9), [0.7, 1.3])
    groups = [judged.verdict.values[zone == i] for i in range(3)] + [judged.profile_verdict.values[zone == 2]]
    rates = (f"{np.sum(group == 'disagrees'):2d}/{len(group):2d}" for group in groups)
    print(f"{label:28}", *rates, f"agrees {np.sum(judged.verdict.values == 'agrees')}", sep=" | ", flush=True)


def forecast():
    """t_needed at t = 300, against the verdict at t = 30,000."""
    sweep = {"q": Q, "gamma": GAMMA, "walkers": 500, "seed": 400}
    early, late = (
        judge(joined(simulated(mu=mu, d=d, t_max=t_max, **sweep) for mu, d in WALKS), TOLERANCE)
        for t_max in (300, 30000)
    )
    needed, agrees = early.t_needed.values, late.verdict.values == "agrees"
    for lo, hi in ((0, 3e3), (3e3, 3e4), (3e4, 3e5), (3e5, np.inf)):
        group = agrees[(lo < needed) & (needed <= hi)]
        print(f"{lo:g} < t_needed ≤ {hi:g}: {group.sum()} of {len(group)} agree at 30,000")
    print("no forecast:", np.sum(np.isnan(needed) & (early.verdict.values == "relaxing")))


def cost():
    grid = {"q": np.linspace(0.02, 0.98, 32), "gamma": np.linspace(0.1, 0.95, 16)}
    for mu, d in ((2, 1), (0.5, 1), (2, 3)):
        data = simulated(mu=mu, d=d, t_max=1e5, walkers=100, seed=500, **grid)
        start = time.process_time()
        relaxing = np.mean(judge(data, TOLERANCE).verdict.values == "relaxing")
        each = (time.process_time() - start) / data.sizes["point"]
        print(f"μ = {mu}, d = {d}: {1e3 * each:.2f} ms a point, {relaxing:.0%} relaxing")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (right, precise, wrong, forecast, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()
