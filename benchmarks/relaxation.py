"""Does a walk on a finite space approach its final state like t^−b? `python -m benchmarks.relaxation`"""

import numpy as np
import xarray as xr

import memwalk

KITE = [(0, 5), (5, 7), (7, 0), (7, 2), (2, 9)]
CASES: dict[str, dict[str, object]] = {
    "ring of 8, γ = 0": {"ring": 8, "mu": 2, "d": 1, "gamma": 0, "x0": -4},
    "ring of 8, γ = 0.5": {"ring": 8, "mu": 2, "d": 1, "gamma": 0.5, "x0": -4},
    "graph of 5 nodes, γ = 0.5": {"graph": KITE, "gamma": 0.5, "x0": 9},
}
Q = [0.2, 0.3, 0.4, 0.5]


def exponent(sweep: xr.Dataset, since: float) -> tuple[xr.DataArray, xr.DataArray]:
    """The slope of ln |P0(t) − P0(∞)| against ln t, with its error from leaving out one seed at a time."""
    late = sweep.p0_window.sel(t=slice(since, None))
    seeds, log_t = late.sizes["seed"], np.log(late.t) - np.log(late.t).mean()

    def slope(p0: xr.DataArray) -> xr.DataArray:
        return -(np.log(abs(p0 - sweep.p0_theory)) * log_t).sum("t") / (log_t**2).sum()

    without_one = slope((late.sum("seed") - late) / (seeds - 1))
    return slope(late.mean("seed")), without_one.std("seed") * np.sqrt(seeds - 1)


def main() -> None:
    print("| space | q | b, theory | b, simulation |\n|---|---|---|---|")
    for name, case in CASES.items():
        sweep = memwalk.simulate(q=Q, n_seeds=10, t_max=1e6, walkers=200, theory=True, **case).squeeze()
        found, error = exponent(sweep, since=1e4)
        for q, expected, b, b_err in zip(
            Q, sweep.relaxation_exponent.values, found.values, error.values, strict=True
        ):
            print(f"| {name} | {q} | {expected:.3f} | {b:.3f} ± {b_err:.3f} |")


if __name__ == "__main__":
    main()
