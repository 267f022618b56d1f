import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.api import VAR

from rtcoh.maths.measures.granger import _fit_autoregression, _lagged_products, _LaggedSignal, granger
from tests.chance.power import kanazawa

CYCLES = np.linspace(0.01, 0.49, 49)


def driven(count, seed=0):
    """x rings, and y follows it three samples later."""
    e, n = np.random.default_rng(seed).standard_normal((2, count))
    x = signal.lfilter([1], [1, -0.9, 0.5], e)
    return x, signal.lfilter([1], [1, -0.3], 0.4 * np.roll(x, 3) + n)


def test_it_matches_the_closed_form():
    x, y = driven(400_000)
    found = granger(x.reshape(200, -1), y.reshape(200, -1), 4, CYCLES, slice(5, 20), 19, 0.05)
    turn = np.exp(-2j * np.pi * CYCLES)
    assert found.x_to_y.values == pytest.approx(np.log1p(0.16 / abs(1 - 0.9 * turn + 0.5 * turn**2) ** 2), rel=0.04)
    assert found.y_to_x.values.max() < 1e-3
    assert found.direction == "x to y"


def test_the_fit_is_that_of_statsmodels():
    x, y = driven(5000)
    a, b = _LaggedSignal(x[None], 5), _LaggedSignal(y[None], 5)
    coefficients, noise = _fit_autoregression(np.block([[_lagged_products(u, v) for v in (a, b)] for u in (a, b)]))
    theirs = VAR(np.column_stack((x, y))).fit(5, trend="n")
    assert coefficients == pytest.approx(theirs.coefs.transpose(1, 2, 0), abs=1e-9)
    assert noise / 4995 == pytest.approx(theirs.sigma_u_mle, abs=1e-9)


@pytest.mark.parametrize("truth", ["x to y", "y to x", "both"])
def test_kanazawas_chain_gives_its_figures_and_the_direction(truth):
    pair = kanazawa(truth, seed=0)
    assert (pair.x, pair.segments, round(pair.limit, 3)) == ("Cz", 600, 0.005)
    assert pair.extras.granger.direction == truth
