import numpy as np
import pytest
from scipy import stats

from gumflow.instrument.calibration import calibrate, effective_count
from gumflow.instrument.shape import Shape

ERRORS = {
    "normal": stats.norm(0, 1.7),
    "heavy": stats.t(3),
    "light": stats.uniform(-1, 2),
    "laplace": stats.laplace(0, 0.3),
}


def calibrated(z, ordered=False):
    return calibrate(z, 0 * z, np.ones(len(z)), 0.95, log=False, ordered=ordered)


@pytest.mark.parametrize("shape", [Shape(), Shape(0.6, 0), Shape(0.2, 0.9)])
@pytest.mark.parametrize("log", [False, True])
def test_value_and_u_are_the_mean_and_standard_deviation_of_the_distribution(shape, log):
    distribution = shape.around(np.array([10.0]), np.array([0.4]), log, u_normal=0.3)
    y = np.linspace(1e-6 if log else -60, 120, 400_001)
    density = np.exp(distribution.log_density(y)) * (y[1] - y[0])
    assert (density.sum(), density @ y, np.sqrt(density @ (y - 10) ** 2)) == pytest.approx((1, 10, 0.5), rel=1e-4)


@pytest.mark.parametrize("name", ERRORS)
def test_u_is_the_rms_error_and_the_interval_is_the_conformal_one(name):
    z = ERRORS[name].rvs(5000, random_state=1)
    found = calibrated(z)
    half_width, rms = found.scale * found.shape.quantile(0.975), np.sqrt(np.mean(z**2))
    assert rms <= found.scale <= 1.15 * rms
    assert np.sum(np.abs(z) <= half_width * (1 + 1e-12)) >= np.ceil(5001 * 0.95)
    assert name == "light" or np.mean(np.abs(z) <= half_width) < 0.96


@pytest.mark.parametrize("name", ERRORS)
@pytest.mark.parametrize("count", [12, 20, 60])
def test_few_residuals_still_give_the_coverage_on_average(name, count):
    errors, rng = ERRORS[name], np.random.default_rng(count)
    fits = [calibrated(errors.rvs(count, random_state=rng)) for _ in range(150)]
    coverage = np.array([2 * errors.cdf(fit.scale * fit.shape.quantile(0.975)) - 1 for fit in fits])
    assert coverage.mean() > 0.95 - 3 * stats.sem(coverage)


def test_residuals_that_come_in_runs_count_for_fewer():
    rng = np.random.default_rng(0)
    assert effective_count(rng.normal(size=4000), 0.95) > 3200
    assert effective_count(np.repeat(rng.normal(size=200), 20), 0.95) < 400
