"""A million Monte Carlo trials of JCGM 101 9.3 and 9.5, against the same in hand-written NumPy.

python -m benchmarks.monte_carlo
"""

import math
import platform
import time
from functools import partial

import numpy as np
import yaml

from gumflow.budgeting.formulation import formulate
from gumflow.budgeting.propagation import propagate
from gumflow.plan.budget import Budget

TRIALS = 1_000_000
REPEATS = 15

MASS = """
name: mass
model:
  y: (m + dm) * (1 + (rho_a - 1.2) * (1/rho_w - 1/rho_r)) - 100000
inputs:
  m: {value: 100000, u: 0.05}
  dm: {value: 1.234, u: 0.02}
  rho_a: {distribution: rectangular, limits: [1.1, 1.3]}
  rho_w: {distribution: rectangular, limits: [7000, 9000]}
  rho_r: {distribution: rectangular, limits: [7950, 8050]}
"""
GAUGE_BLOCK = """
name: gauge-block
model:
  y: L + D + d1 + d2 - L * (d_alpha * (theta + Delta) + alpha * d_theta) - 50000000
inputs:
  L: {distribution: t, value: 50000623, u: 25, dof: 18}
  D: {distribution: t, value: 215, u: 6, dof: 24}
  d1: {distribution: t, value: 0, u: 4, dof: 5}
  d2: {distribution: t, value: 0, u: 7, dof: 8}
  alpha: {distribution: rectangular, value: 11.5e-6, half_width: 2e-6}
  theta: {value: -0.1, u: 0.2}
  Delta: {distribution: arcsine, value: 0, half_width: 0.5}
  d_alpha: {distribution: curvilinear_trapezoid, value: 0, half_width: 1e-6, d: 0.1e-6, dof: 50}
  d_theta: {distribution: curvilinear_trapezoid, value: 0, half_width: 0.05, d: 0.025, dof: 2}
coverage: 0.99
"""


def mass(rng, n):
    m, dm = rng.normal(100000, 0.05, n), rng.normal(1.234, 0.02, n)
    rho_a, rho_w, rho_r = rng.uniform(1.1, 1.3, n), rng.uniform(7000, 9000, n), rng.uniform(7950, 8050, n)
    return (m + dm) * (1 + (rho_a - 1.2) * (1 / rho_w - 1 / rho_r)) - 100000


def gauge_block(rng, n):
    length, difference = 50000623 + 25 * rng.standard_t(18, n), 215 + 6 * rng.standard_t(24, n)
    d1, d2 = 4 * rng.standard_t(5, n), 7 * rng.standard_t(8, n)
    alpha, theta = rng.uniform(9.5e-6, 13.5e-6, n), rng.normal(-0.1, 0.2, n)
    cycle = 0.5 * np.sin(rng.uniform(-np.pi / 2, np.pi / 2, n))
    d_alpha = rng.uniform(0.9e-6, 1.1e-6, n) * rng.uniform(-1, 1, n)
    d_theta = rng.uniform(0.025, 0.075, n) * rng.uniform(-1, 1, n)
    return length + difference + d1 + d2 - length * (d_alpha * (theta + cycle) + alpha * d_theta) - 50000000


def by_hand(trials_of, coverage):
    """The value, u, and the ends of the symmetric and the shortest interval."""
    y = trials_of(np.random.default_rng(1), TRIALS)
    y.sort()
    inside = round(coverage * TRIALS)
    symmetric, shortest = (TRIALS - inside) // 2, np.argmin(y[inside:] - y[:-inside])
    return y.mean(), y.std(ddof=1), *y[[symmetric, symmetric + inside, shortest, shortest + inside]]


def by_gumflow(budget):
    """All of a budget's work: parsing its formula, the four methods and the check of clause 8."""
    return propagate(formulate(budget)).outputs["y"].results["monte_carlo"]


def least_cpu_seconds(*calls):
    """The calls take turns, so that a busy machine slows all alike."""
    seconds = np.empty((REPEATS, len(calls)))
    for repeat, number in np.ndindex(seconds.shape):
        start = time.process_time()
        calls[number]()
        seconds[repeat, number] = time.process_time() - start
    return seconds.min(axis=0)


def main() -> None:
    print(f"{TRIALS:,} trials. CPU time, best of {REPEATS} alternating runs.", end=" ")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}.\n")
    print("| Case | gumflow, all methods | NumPy, Monte Carlo only | Ratio |\n|---|---|---|---|")
    for title, text, trials_of in (("9.3, mass", MASS, mass), ("9.5, gauge block", GAUGE_BLOCK, gauge_block)):
        budget = Budget.model_validate(yaml.safe_load(text) | {"monte_carlo": {"trials": TRIALS}})
        calls = partial(by_gumflow, budget), partial(by_hand, trials_of, budget.coverage)
        result, (value, u, *_) = (call() for call in calls)
        if abs(result.value - value) > 7 * u / math.sqrt(TRIALS) or abs(result.u - u) > 7 * result.u_error:
            raise RuntimeError(f"{title}: the two do not compute the same thing")
        ours, theirs = least_cpu_seconds(*calls)
        print(f"| JCGM 101 {title} | {1000 * ours:.0f} ms | {1000 * theirs:.0f} ms | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
