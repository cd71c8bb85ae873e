"""The `bnn` family: train a network to its optimum, then put the prior of its hidden layer around that.

With a prior centred on zero the posterior has a mode for every way to arrange the hidden units, and no
sampler visits them all. Centred on one optimum, it has a single mode that NUTS and ADVI can describe.
This is empirical Bayes; validation refits the optimum in every fold.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from gumflow.arrays import Floats, Indices
from gumflow.inference.families.family import Affine, Candidate, Effort, Problem
from gumflow.inference.families.laplace import Laplace, condition, fit_laplace, noise_floor
from gumflow.inference.families.views import component_view, input_view, is_collinear
from gumflow.instrument.design import Design, Draws, Moments
from gumflow.instrument.network import Network, NetworkPosterior, activate, noise_features, squash

WEIGHTS = 360
"""The hidden layer gets as many units as this many weights allow, from 8 to 36."""
ITERATIONS = 8
"""For each step of the weight decay."""
GAIN = 5.0
"""Prior spread of a hidden unit's input. Well above 1, so that units can form kinks."""
MAX_CURVATURE = 0.15
"""How far the network may depart from its linearisation under the posterior, in units of the noise."""
_TRAINED_PARTS = 3000


def candidates(x: Floats, effort: Effort) -> list[Candidate]:
    """Optima differ. Of the starts, the one with the least error on held-back parts is kept."""
    on_components = is_collinear(x) and x.shape[1] > 40
    name = "bnn on components" if on_components else "bnn"
    return [Candidate(name, "bnn", lambda problem, rng: fit_network(problem, on_components, effort.starts, rng))]


@dataclass(frozen=True)
class _Tangent:
    """The network to first order around its optimum. Its weights are prior_mean + prior_sd·w."""

    network: Network
    optimum: Floats
    prior_mean: Floats
    prior_sd: Floats

    def design(self, s: Floats) -> Design:
        f, hidden, slopes = _linearise(self.network, s, self.optimum)
        offset = f - slopes @ (self.optimum - self.prior_mean)
        return Design(slopes * self.prior_sd, noise_features(hidden), offset, np.zeros(len(s)), self.network.floor)

    def weights(self, w: Floats) -> Floats:
        return self.prior_mean + self.prior_sd * w


@dataclass(frozen=True)
class NetworkPilot:
    tangent: _Tangent
    s: Floats
    design: Design
    laplace: Laplace
    starts: int

    def centre(self, x: Floats) -> Floats:
        network = self.tangent.network
        return network.forward(network.layer_inputs(x), self.tangent.optimum)[0]

    def moments(self, x: Floats) -> Moments:
        return self.laplace.moments(self.tangent.design(self.tangent.network.layer_inputs(x)))

    def outputs(self, rows: Indices, w: Affine, v: Affine, z_mean: Any, z_noise: Any) -> tuple[Any, Any]:
        import pymc as pm

        centres = self.tangent.network.split(self.tangent.weights(w.centre))
        axes = np.split(self.tangent.prior_sd[:, None] * w.axes, np.cumsum([part.size for part in centres[:2]]))
        inner, outer, direct = (
            pm.Data(f"{name}_centre", centre.ravel()) + pm.Data(f"{name}_axes", axis) @ z_mean
            for name, centre, axis in zip(("inner", "outer", "direct"), centres, axes, strict=True)
        )
        noise = pm.Data("noise_centre", v.centre) + pm.Data("noise_axes", v.axes) @ z_noise
        s = pm.Data("coordinates", self.s[rows])
        hidden = activate(s @ inner.reshape((s.shape[1], outer.shape[0])))
        return hidden @ outer + s @ direct, noise[0] + squash(hidden) @ noise[1:]

    def posterior(self, mean_weights: Floats, noise_weights: Floats) -> NetworkPosterior:
        return NetworkPosterior(
            self.tangent.network, self.tangent.weights(mean_weights), noise_weights, self.laplace.noise_ceiling
        )

    def all_draws(self, x: Floats, mean_weights: Floats, noise_weights: Floats) -> Draws:
        return self.posterior(mean_weights, noise_weights).draws_at(x, slice(None))

    def hyperparameters(self) -> dict[str, Any]:
        network = self.tangent.network
        inner, outer, direct = network.split(self.tangent.prior_sd)
        return {
            "coordinates": len(inner) - 1,
            "hidden_units": network.units,
            "activation": "(a + sqrt(a^2 + 1)) / 2",
            "optimiser_starts": self.starts,
            "optimiser_iterations": ITERATIONS,
            "prior_hidden_weights": "Normal(optimum, hidden_sd), one sd for the bias and each coordinate",
            "hidden_sd": inner[:, 0].tolist(),
            "prior_output_weights": f"Normal(0, {outer[0]:.6g})",
            "prior_direct_weights": "Normal(0, direct_sd)",
            "direct_sd": direct.tolist(),
        }


def fit_network(problem: Problem, on_components: bool, starts: int, rng: np.random.Generator) -> NetworkPilot:
    view = component_view(problem.x) if on_components else input_view(problem.x, problem.y)
    network = Network(view, int(np.clip(WEIGHTS // (len(view.centre) + 2), 8, 36)), 0.0)
    s, y = network.layer_inputs(problem.x), problem.y
    some = rng.permutation(len(y))[:_TRAINED_PARTS]
    trained = Problem(s[some], y[some], problem.known_variance[some])
    optimum, sd, noise = min((_train(network, trained, rng) for _ in range(starts)), key=lambda found: found[2])

    is_inner = np.arange(len(optimum)) < s.shape[1] * network.units
    variance = noise + problem.known_variance
    for width in 0.5 ** np.arange(1, 10):
        tangent = _Tangent(network, optimum, optimum * is_inner, np.where(is_inner, width * sd, sd))
        design = tangent.design(s[some])
        w, left_out, _ = condition(design.phi, y[some] - design.offset, variance[some])
        trials = w.mean + rng.standard_normal((8, len(optimum))) @ w.root.T
        curved = [network.forward(s[some], tangent.weights(t))[0] - design.offset - design.phi @ t for t in trials]
        if np.mean(np.square(curved)) <= MAX_CURVATURE**2 * noise:
            break
    tangent = replace(tangent, network=replace(network, floor=noise_floor(y[some] - design.offset - left_out)))
    design = replace(tangent.design(s), leftover=problem.known_variance)
    groups = np.minimum(np.arange(network.units + 1), 1)
    return NetworkPilot(
        tangent, s, design, fit_laplace(design, y, np.full(len(y), noise), groups, problem.even_noise), starts
    )


def _linearise(network: Network, s: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean output, the hidden layer, and the output's derivative by each weight."""
    f, hidden = network.forward(s, weights)
    through = network.split(weights)[1] * hidden**2 / (hidden**2 + 0.25)  # the rectifier's slope, by its value
    return f, hidden, np.hstack([(s[:, :, None] * through[:, None, :]).reshape(len(s), -1), hidden, s])


def _train(network: Network, problem: Problem, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
    """Relax the weight decay step by step, for as long as a fifth of the parts, held back, gains from it.

    Returns the optimum for all parts, each weight's prior standard deviation, and the noise variance.
    """
    s, y = problem.x, problem.y
    inputs, units = s.shape[1], network.units
    sizes = [units, (inputs - 1) * units, units, 1, inputs - 1]
    sd = np.repeat([1.0, GAIN * inputs**-0.5, units**-0.5, 2.0, inputs**-0.5], sizes)
    weights = sd * rng.standard_normal(len(sd)) * np.repeat([1, 1, 0.3, 0, 0], sizes)
    held = len(y) // 5
    best = (np.inf, 1.0, weights)
    for noise in 0.4 ** np.arange(14):
        variance = noise + problem.known_variance
        weights = _descend(network, s[held:], y[held:], variance[held:], weights, sd)
        error = float(np.mean((y[:held] - network.forward(s[:held], weights)[0]) ** 2))
        if error < best[0]:
            best = (error, noise, weights)
        elif noise < best[1] / 5:
            break
    error, noise, weights = best
    for _ in range(2):
        weights = _descend(network, s, y, noise + problem.known_variance, weights, sd)
    # Scaling prior and noise alike keeps the optimum, and gives the noise the size that was observed.
    observed = max(error - problem.known_variance[:held].mean(), error / 10, 1e-7) * 0.7
    return weights, sd * np.sqrt(observed / noise), observed


def _descend(network: Network, s: Floats, y: Floats, variance: Floats, weights: Floats, sd: Floats) -> Floats:
    """A few Levenberg-Marquardt steps towards the most probable weights."""

    def cost(trial: Floats) -> float:
        return float(np.sum((y - network.forward(s, trial)[0]) ** 2 / variance) + np.sum((trial / sd) ** 2))

    damping = 3.0
    for _ in range(ITERATIONS):
        f, _, slopes = _linearise(network, s, weights)
        slopes *= sd / np.sqrt(variance)[:, None]
        curvature, present = slopes.T @ slopes, cost(weights)
        downhill = slopes.T @ ((y - f) / np.sqrt(variance)) - weights / sd
        for _ in range(10):
            factor = cho_factor(curvature + (1 + damping) * np.eye(len(sd)), check_finite=False)
            trial = weights + sd * cho_solve(factor, downhill, check_finite=False)
            if cost(trial) < present:
                weights, damping = trial, damping / 2
                break
            damping = 4 * damping + 0.1
    return weights
