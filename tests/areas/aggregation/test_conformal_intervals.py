import numpy as np
import pytest
from scipy.signal import lfilter

from areas.aggregation.conformal import Conformal
from areas.checkpointing import load_state_dict, state_dict


def errors(steps, series, correlation=0.0, heavy=False):
    """Of unit variance. Heavy tails come from a wandering scale."""
    draws = np.random.default_rng(0).normal(size=(2, steps, series))
    normal, log_scale = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws, axis=1)
    return normal * np.exp(log_scale / 2 - 0.25) if heavy else normal


@pytest.mark.parametrize("noise", [0, 0.4, 1.5])
@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize(("delay", "correlation"), [(1, 0.3), (24, 0.9)])
def test_the_truth_is_covered_nine_times_in_ten(delay, correlation, heavy, noise):
    truth = errors(5000, 60, correlation, heavy)
    observed = truth + noise * np.random.default_rng(1).normal(size=truth.shape)
    intervals = Conformal(60, delay=delay).advance(0 * truth, observed, np.full(truth.shape, noise**2))
    covered = np.abs(truth[delay:]) <= intervals.half_width[:-delay]
    assert 0.89 < covered[500:].mean() < 0.91
    assert 0.87 < covered[300:700].mean() < 0.93
    assert intervals.variance[500:].mean() == pytest.approx(1 + noise**2, rel=0.06)


@pytest.mark.parametrize("coverage", [0.5, 0.99])
def test_other_rates_are_met(coverage):
    truth = errors(4000, 30, heavy=True)
    half_width = Conformal(30, delay=1, coverage=coverage).advance(0 * truth, truth).half_width
    assert (np.abs(truth[2001:]) <= half_width[2000:-1]).mean() == pytest.approx(coverage, abs=0.006)


def test_widths_are_finite_from_the_first_error_on():
    observed = errors(100, 3) * [1, 1, 0]
    observed[40], observed[50] = np.nan, np.inf
    noise = np.tile([np.nan, 100, 0], (100, 1))
    half_width = Conformal(3, delay=24).advance(np.zeros((100, 3)), observed, noise).half_width
    assert np.isnan(half_width[:24]).all()
    assert np.isfinite(half_width[24:]).all()
    assert not half_width[24:, 2].any()


@pytest.mark.parametrize(("steps", "factor"), [(slice(3), 1e9), (slice(300, 301), 1e9), (slice(500), 1e-12)])
def test_the_scale_recovers_from_wild_errors(steps, factor):
    truth = errors(1200, 20)
    truth[steps] *= factor
    half_width = Conformal(20, delay=1).advance(0 * truth, truth).half_width
    assert half_width[900:].mean() == pytest.approx(1.645, rel=0.1)


def test_blocks_and_resuming_change_no_interval():
    forecast, observed, noise = np.split(errors(200, 9) ** 2, 3, axis=1)
    cut, pieces = Conformal(3, delay=24), []
    for steps in np.split(np.arange(200), [1, 1, 9, 100]):
        cut = load_state_dict(Conformal(3, delay=24), state_dict(cut))
        pieces.append(cut.advance(forecast[steps], observed[steps], noise[steps]).half_width)
    whole = Conformal(3, delay=24).advance(forecast, observed, noise)
    np.testing.assert_array_equal(np.concatenate(pieces), whole.half_width)


def plain_half_widths(error, noise, delay, z=1.6448536269514722):
    """One series, whose errors are never so far from their scale that it starts afresh."""
    count, mean_square, mean_noise, signal, uncertainty, quantile = 0, 0.0, 0.0, np.nan, 0.0, z
    issued, widths, slowing = [], [], delay**-0.5
    for t, (square, variance) in enumerate(zip(error**2, noise, strict=True)):
        if t >= delay and not np.isnan(square):
            if issued[t - delay] > 0:
                missed = square > issued[t - delay] ** 2 + z**2 * variance
                quantile += 0.04 * slowing * (signal / mean_square) ** 2 * (missed - 0.1)
            count += 1
            gain = 2 / (count + 1)
            if count > 10:
                gain = max(gain, 0.01 * slowing * max(signal / mean_square, 0.25) ** 2)
                square = min(square, 50 * mean_square)
            mean_square += gain * (square - mean_square)
            mean_noise += gain * (variance - mean_noise)
            signal = max(mean_square - mean_noise, mean_square * np.sqrt(gain))
            uncertainty = 2 * gain * (mean_square**2 / signal - signal)
        issued.append(quantile * np.sqrt(signal))
        widths.append(quantile * np.sqrt(signal + uncertainty))
    return widths


@pytest.mark.parametrize("delay", [1, 6])
def test_each_series_follows_the_plain_recursion(delay):
    random = np.random.default_rng(7)
    error, noise = random.standard_t(3, (500, 11)), random.random((500, 11))
    error[random.random(error.shape) < 0.1] = np.nan
    found = Conformal(11, delay=delay).advance(np.zeros(error.shape), error, noise).half_width
    expected = [plain_half_widths(*series, delay) for series in zip(error.T, noise.T, strict=True)]
    np.testing.assert_allclose(found.T, expected, rtol=1e-10)
