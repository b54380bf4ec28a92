"""False alarms, detection rates, forecasts and cost of the verdict: the figures of docs/verdict.md.

    python benchmarks/verdicts.py [right] [precise] [wrong] [forecast] [bias] [bounded] [corners] [cost]

The grids and seeds differ from those on which the rule's constants were chosen.
"""

import sys
import time
from pathlib import Path

import numpy as np

from memwalk import theory
from memwalk.analysis import lines, profile, trajectory
from memwalk.analysis.points import Points
from memwalk.analysis.verdict import judge
from memwalk.config import Tolerance

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from analysis.samples import RULES, joined, looped, mislabelled, simulated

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
    times, rare = points.checkpoints, 4.5 / points.walkers
    finite = lines.late_curves(points, times)
    if "p0_bias" in data:  # its allowances are not the empirical ones alone
        return ""
    if points.from_trap:
        mean, error = points.late_means()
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
    """t_needed against the time from which one long run, less its bias, stays within the same tolerance."""
    sweep = {"q": Q[4:-1:2], "gamma": [0.35, 0.55, 0.8, 0.93], "tau": [0.1, 1]}
    tolerance, walks = Tolerance(sigmas=0, absolute=0.01), ((2, 1), (0.7, 1))

    def run(**size):
        return joined(simulated(mu=mu, d=d, **sweep, **size) for mu, d in walks)

    late = run(t_max=1e40, history=16384, walkers=300, seed=400)
    for t_max in (300, 30000):
        early = judge(run(t_max=t_max, walkers=1000, seed=401), tolerance)
        gap = abs(late.p0_window - late.p0_window_bias - early.p0_theory)
        truth = late.t.where(gap > tolerance.absolute).max("t").fillna(1).clip(min=t_max)
        ratio = (np.log(early.t_needed) / np.log(truth))[
            ((early.verdict == "relaxing") & (truth < 1e40)).values
        ]
        print(
            f"from t = {t_max}: {ratio.size} points, ln t_needed / ln t",
            np.percentile(ratio, [0, 50, 100]).round(2),
        )


def bias():
    """p0_bias against the exact walk at t = 1e7, and against the theory at t = 1e40."""
    walk = {"q": [0.2, 0.22, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6], "gamma": 0.8, "mu": 0.5, "d": 1}
    exact = simulated(t_max=1e7, walkers=300, seed=600, **walk)
    for t_max, slots, walkers in (
        (1e7, 1024, 20000),
        (1e7, 4096, 10000),
        (1e40, 1024, 4000),
        (1e40, 4096, 2000),
    ):
        ds = simulated(t_max=t_max, history=slots, walkers=walkers, seed=601 + slots, **walk)
        truth, error = (exact.p0, exact.p0_err) if t_max == 1e7 else (theory.p0(ds.q, 0.8, 0.5, 1), 0)
        enough = judge(ds, TOLERANCE).history_needed <= slots
        print(f"t = {t_max:g}, N = {slots}: q, N is enough, true bias and its error, p0_bias and its error")
        columns = ds.q, enough, ds.p0 - truth, np.hypot(ds.p0_err, error), ds.p0_bias, ds.p0_bias_err
        print(np.column_stack(columns).round(4))


def bounded():
    """False alarms and detection with a bounded history, and with a depleting trap."""
    sweep = {"q": Q[1::2], "gamma": GAMMA[::2], "tau": [0.05, 1]}
    for seed, size in enumerate(
        ({"t_max": 1e4, "walkers": 500}, {"t_max": 1e50, "history": 2048, "walkers": 50}), 700
    ):
        report(f"{size}", joined(simulated(mu=mu, d=d, seed=seed, **sweep, **size) for mu, d in WALKS[::4]))
    grid = {
        "q": [0.08, 0.18, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7],
        "gamma": [0.8],
        "mu": 0.5,
        "d": 1,
        "tau": [0.1, 1],
    }
    for offset in (0.05, -0.05, 0.01, -0.01):
        detected(
            f"γ {offset:+}", mislabelled(offset, t_max=1e30, history=8192, walkers=1000, seed=710, **grid)
        )


def corners():
    """A bounded history that is short beside the time between resets, or beside a wait and a refill."""
    grid = {
        "q": [0, 3e-5, 5e-4, 2e-3, 0.007, 0.025, 0.06, 0.25],
        "gamma": [0, 0.7, 0.97, 0.9995],
        "tau": [3e-4, 1],
    }
    runs = [(2, 1, 0, 200, 1e9, 10000), (0.7, 1, 0, 512, 1e12, 2000), (2, 1, 1, 100, 1e10, 2000)]
    runs += [(1.3, 1, 0, 64, 1e60, 1000), (2, 3, 0, 2048, 1e8, 1000)]
    for seed, (mu, d, x0, history, t_max, walkers) in enumerate(runs, 800):
        data = simulated(
            mu=mu, d=d, x0=[x0], history=history, t_max=t_max, walkers=walkers, seed=seed, **grid
        )
        report(f"μ {mu}, d {d}, x0 {x0}, N {history}, t_max {t_max:g}, {walkers} walkers", data)
    rare = {"q": [1e-4, 1e-3, 0.004, 0.015], "gamma": [0.7, 0.9], "mu": 2, "d": 1}
    for offset in (0.05, -0.05):
        data = mislabelled(offset, t_max=1e12, history=512, walkers=4000, seed=810, **rare)
        report(f"γ {offset:+}, N 512, 4000 walkers", data)


def cost():
    grid = {"q": np.linspace(0.02, 0.98, 32), "gamma": np.linspace(0.1, 0.95, 16)}
    for mu, d in ((2, 1), (0.5, 1), (2, 3)):
        data = simulated(mu=mu, d=d, t_max=1e5, walkers=100, seed=500, **grid)
        start = time.process_time()
        relaxing = np.mean(judge(data, TOLERANCE).verdict.values == "relaxing")
        each = (time.process_time() - start) / data.sizes["point"]
        print(f"μ = {mu}, d = {d}: {1e3 * each:.2f} ms a point, {relaxing:.0%} relaxing")


if __name__ == "__main__":
    np.set_printoptions(suppress=True)
    parts = {part.__name__: part for part in (right, precise, wrong, forecast, bias, bounded, corners, cost)}
    for name in sys.argv[1:] or parts:
        parts[name]()
