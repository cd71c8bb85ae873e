"""Simulated lines on which something happens after training. No real machine stands behind them.

Each gives the measured parts and then the later ones, in order, with the inputs of `troubles` and the size `y`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gumflow.arrays import Floats
from gumflow.simulation.troubles import process

MEASURED = 400


def line(
    seed: int, later: int, change: Callable[[pd.DataFrame, Floats], Any] = lambda parts, age: 0, noise: float = 0.01
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`change` is added to the sizes, from the parts and their ages: 0 for the first part after training."""
    rng, number = np.random.default_rng(seed), np.arange(MEASURED + later)
    parts, size = process(rng, len(number))
    parts = parts.assign(
        id=[f"P{one:06d}" for one in number],
        time=pd.Timestamp("2026-01-01") + pd.to_timedelta(number, "min"),
        cavity=np.array(list("ABCD"))[number % 4],
    )
    parts["y"] = (size + rng.normal(0, noise, len(size)) + change(parts, (number - MEASURED).astype(float))).round(5)
    return parts[:MEASURED], parts[MEASURED:].reset_index(drop=True)


def step(size: float, start: int = 0, cavity: str | None = None) -> Callable[[pd.DataFrame, Floats], Any]:
    return lambda parts, age: size * (age >= start) * (parts.cavity == cavity if cavity else 1)


def wear(over_training: float) -> Callable[[pd.DataFrame, Floats], Any]:
    return lambda parts, age: over_training * age / MEASURED


def short_shots(share: float, seed: int) -> Callable[[pd.DataFrame, Floats], Any]:
    """They begin after training, and no input shows them."""
    return lambda parts, age: -0.3 * (age >= 0) * (np.random.default_rng([seed, 1]).random(len(age)) < share)
