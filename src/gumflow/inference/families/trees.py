"""Extra trees and boosted trees, grown by scikit-learn. They cope with steps, gaps and wild inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor, GradientBoostingRegressor

from gumflow.arrays import Floats
from gumflow.instrument.forest import Forest

_MOST_LEAVES, _MOST_BOOSTED_PARTS = 3000, 3000


def extra_settings(parts: int) -> dict[str, Any]:
    return {"n_estimators": 50, "max_features": 0.6, "max_depth": 20, "min_samples_leaf": -(-parts // _MOST_LEAVES)}


def boosted_settings(parts: int) -> dict[str, Any]:
    return {
        "n_estimators": int(np.clip(parts // 3, 80, 250)),
        "learning_rate": 0.07,
        "max_depth": 4,
        "subsample": min(0.6, _MOST_BOOSTED_PARTS / parts),
        "max_features": 0.4,
        "min_samples_leaf": 3,
    }


def grow_extra(x: Floats, y: Floats, seed: int) -> Forest:
    grown = ExtraTreesRegressor(**extra_settings(len(y)), random_state=seed).fit(x, y)
    return _forest([one.tree_ for one in grown.estimators_], 0.0, 1.0, boosted=False)


def grow_boosted(x: Floats, y: Floats, seed: int) -> Forest:
    grown = GradientBoostingRegressor(**boosted_settings(len(y)), random_state=seed).fit(x, y)
    trees = [one.tree_ for one in grown.estimators_[:, 0]]
    return _forest(trees, float(grown.init_.constant_[0, 0]), len(trees) * grown.learning_rate, boosted=True)


def _forest(trees: Sequence[Any], start: float, factor: float, boosted: bool) -> Forest:
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    column, threshold, left, right, value = (
        np.concatenate([getattr(tree, name).ravel() for tree in trees])
        for name in ("feature", "threshold", "children_left", "children_right", "value")
    )
    is_leaf = left < 0
    children = np.where(is_leaf, np.arange(len(left)), np.array([left, right]) + np.repeat(roots, sizes)).T
    # Rounded down, a threshold parts the numbers of single precision just as it did.
    single = threshold.astype(np.float32)
    single = np.where(single > threshold, np.nextafter(single, np.float32(-np.inf)), single)
    return Forest(
        roots,
        np.where(is_leaf, 0, column).astype(np.int32),
        single.astype(float),
        np.ascontiguousarray(children, np.int32),
        (start + factor * value).astype(np.float32).astype(float),
        max(tree.max_depth for tree in trees),
        boosted,
    )
