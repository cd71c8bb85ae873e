"""Simulated lines whose mean is known at any inputs, so that every stated effect has a truth."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gumflow.simulation import moulding


@dataclass(frozen=True)
class Known:
    draw: Callable  # (parts, seed) to a table with the measurand `y`
    mean: Callable  # of `y`, from a table of inputs
    measurand: dict
    data: dict = field(default_factory=lambda: {"validation": "random"})


def _moulded(parts, seed):
    return moulding.simulate(parts, seed).with_lengths().rename(columns={"length": "y"})


def _roughness(table):
    return 32 * table.feed**2 / table.radius * (table.speed / 200) ** -0.3 * np.where(table.tool == "worn", 1.2, 1)


def _turned(parts, seed):
    """A tenth of the speeds is missing, and the coolant never changes."""
    rng = np.random.default_rng([seed, parts])
    table = pd.DataFrame(
        {
            "feed": rng.uniform(0.1, 0.3, parts),
            "radius": rng.choice([0.4, 0.8, 1.2], parts),
            "speed": rng.normal(200, 30, parts),
            "depth": rng.uniform(0.5, 2, parts),
            "coolant": 8.0,
            "tool": rng.choice(["new", "worn"], parts, p=[0.7, 0.3]),
        }
    )
    table["y"] = _roughness(table) * np.exp(rng.normal(-0.005, 0.1, parts))
    return table.assign(speed=table.speed.mask(rng.random(parts) < 0.1))


def _few_of_many(table):
    return 2 * table.x0 - table.x1 + 0.5 * table.x2 + 0.2 * table.x3 + 0.1 * table.x4


def _wide(inputs, parts, seed):
    """x5 is all but a copy of x0, and has no effect."""
    rng = np.random.default_rng([seed, parts])
    table = pd.DataFrame(rng.normal(size=(parts, inputs))).add_prefix("x")
    table["x5"] = table.x0 + 0.05 * table.x5
    return table.assign(y=_few_of_many(table) + rng.normal(size=parts))


def _of_lots(table):
    return table.pressure + 0.5 * table.viscosity


def _in_lots(parts, seed):
    """Twelve lots, which differ in their viscosity and in what no input shows."""
    rng, lot = np.random.default_rng([seed, parts]), np.arange(parts) * 12 // parts
    table = pd.DataFrame({"pressure": rng.normal(size=parts), "viscosity": rng.normal(size=12)[lot], "lot": lot})
    return table.assign(y=_of_lots(table) + rng.normal(0, 0.5, 12)[lot] + rng.normal(0, 0.5, parts))


def wide(inputs):
    return Known(lambda parts, seed: _wide(inputs, parts, seed), _few_of_many, {"lower_limit": -4, "upper_limit": 4})


LINES = {
    "moulding": Known(
        _moulded,
        moulding.mean_length,
        {"unit": "mm", "lower_limit": moulding.LOWER_LIMIT, "upper_limit": moulding.UPPER_LIMIT},
        {"part_id": "serial", "time": "produced_at"},
    ),
    "turning": Known(_turned, _roughness, {"unit": "µm", "upper_limit": 3.2, "transform": "log"}),
    "20 inputs": wide(20),
    "200 inputs": wide(200),
    "lots": Known(_in_lots, _of_lots, {"upper_limit": 2}, {"group": "lot"}),
}
