"""The peers, with their usual settings. Each gives a value, a 95 % interval and, if it has one, a density."""

import warnings

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mapie.regression import CrossConformalRegressor
from ngboost import NGBRegressor
from scipy.stats import norm
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import BayesianRidge
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

warnings.filterwarnings("ignore", module="sklearn|mapie")
_FOLDS = KFold(5, shuffle=True, random_state=0)


def matrices(split):
    """Training and test inputs: categories one-hot, gaps at the median, and four figures for each trace."""
    table = pd.concat([split.train, split.test]).drop(columns="y")
    if split.traces is not None:
        figures = split.traces.drop(columns="time_s").groupby("gn").agg(["mean", "std", "min", "max"])
        table = table.join(figures.set_axis(figures.columns.map(" ".join), axis=1), on="gn").drop(columns="gn")
    table, count = pd.get_dummies(table), len(split.train)
    x = table.fillna(table[:count].median()).fillna(0).to_numpy(float)
    return x[:count], x[count:]


def normal(mean, sd):
    low, high = norm.interval(0.95, mean, sd)
    return {"value": mean, "low": low, "high": high, "log_density": lambda y: norm.logpdf(y, mean, sd)}


def ngboost(x, y):
    """The number of trees by early stopping on a fifth of the parts, then a refit on all."""
    x_fit, x_held, y_fit, y_held = train_test_split(x, y, test_size=0.2, random_state=0)
    settings = {"learning_rate": 0.01, "verbose": False, "random_state": 0}
    first = NGBRegressor(n_estimators=2000, **settings).fit(x_fit, y_fit, x_held, y_held, early_stopping_rounds=50)
    model = NGBRegressor(n_estimators=first.best_val_loss_itr + 1, **settings).fit(x, y)

    def predict(new):
        distribution = model.pred_dist(new)
        return normal(distribution.loc, distribution.scale)

    return predict


def lightgbm_with_mapie(x, y):
    trees = LGBMRegressor(n_estimators=600, learning_rate=0.05, min_child_samples=5, verbose=-1, n_jobs=1)
    return _with_mapie(trees, x, y)


def extra_trees_with_mapie(x, y):
    return _with_mapie(ExtraTreesRegressor(200, max_features=0.6, random_state=0), x, y)


def pls_with_mapie(x, y):
    counts = {"n_components": range(1, min(15, np.linalg.matrix_rank(x - x.mean(axis=0))) + 1)}
    search = GridSearchCV(PLSRegression(), counts, scoring="neg_mean_squared_error", cv=_FOLDS, refit=False).fit(x, y)
    return _with_mapie(PLSRegression(**search.best_params_), x, y)


def _with_mapie(regressor, x, y):
    model = CrossConformalRegressor(regressor, confidence_level=0.95, cv=_FOLDS)
    model.fit_conformalize(x, y)

    def predict(new):
        value, interval = model.predict_interval(new)
        return {"value": value, "low": interval[:, 0, 0], "high": interval[:, 1, 0]}

    return predict


def bayesian_ridge(x, y):
    model = make_pipeline(StandardScaler(), BayesianRidge()).fit(x, y)
    return lambda new: normal(*model.predict(np.asarray(new), return_std=True))


PEERS = {
    "NGBoost": ngboost,
    "LightGBM + MAPIE": lightgbm_with_mapie,
    "Bayesian ridge": bayesian_ridge,
    "Extra trees + MAPIE": extra_trees_with_mapie,
    "PLS + MAPIE": pls_with_mapie,
}
