import numpy as np
import pytest
from scipy import stats

from gumflow.gum.mixture import Mixture


@pytest.mark.parametrize("p", [1e-4, 0.025, 0.3, 0.5, 0.975, 0.9999])
def test_quantiles_of_lumpy_mixtures_invert_scipys_cdf(p):
    rng = np.random.default_rng(0)
    locations, spreads, weights = (
        rng.normal(50, 3, (200, 4)),
        np.exp(rng.normal(-1, 2, (200, 4))),
        rng.dirichlet(np.ones(4)),
    )
    mixture = Mixture(locations, spreads, weights)
    y = mixture.quantile(p)
    assert stats.norm.cdf(y[:, None], locations, spreads) @ weights == pytest.approx(p, rel=1e-7)
    assert mixture.above(y) == pytest.approx(1 - p, rel=1e-7)
    assert np.exp(mixture.log_density(y)) == pytest.approx(stats.norm.pdf(y[:, None], locations, spreads) @ weights)


def test_one_logarithmic_component_is_scipys_lognormal():
    mixture, expected, y = (
        Mixture(np.array([[0.3]]), np.array([[0.8]]), np.ones(1), log=True),
        stats.lognorm(0.8, scale=np.exp(0.3)),
        np.array([2.0]),
    )
    assert np.ravel(mixture.interval(0.9)) == pytest.approx(expected.interval(0.9))
    assert mixture.below(y) == pytest.approx(expected.cdf(y))
    assert mixture.log_density(y) == pytest.approx(expected.logpdf(y))
    assert (mixture.below(-1.0), mixture.below(-np.inf), mixture.above(np.inf)) == (0, 0, 0)
