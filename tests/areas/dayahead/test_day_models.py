"""Each model against its paper, or against a plain reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from areas.dayahead.catalogue import MODELS
from areas.dayahead.interval import PredictionInterval
from areas.dayahead.model import CONTEXT_DAYS, ModelOptions
from areas.dayahead.models import ann, gp
from areas.dayahead.models.cluster_svr import ClusterSvr, WeekdaySvr
from areas.dayahead.models.gp_kernel import total
from areas.dayahead.models.hybrid import Hybrid
from areas.dayahead.models.knn import neighbour_means
from areas.dayahead.models.sl import alternate
from areas.dayahead.models.xu_inputs import CODE_SCALE, XuInputs


@pytest.mark.parametrize("name", MODELS)
def test_learning_day_by_day_is_learning_at_once(days_of, name):
    days = days_of(31)
    daily, once = MODELS[name](ModelOptions()), MODELS[name](ModelOptions())
    for day in range(27, 31):
        daily.learn(days[:day])
    once.learn(days[:30])
    np.testing.assert_array_equal(daily.predict(days), once.predict(days))


def test_xu_has_73_and_121_inputs_and_codes_the_day(days_of):
    days = replace(days_of(14, minutes=15), holiday=np.arange(14) == 8)
    x = XuInputs(days)(days)
    reactive = replace(days, active=days.load)
    assert (x.shape[1], XuInputs(reactive)(reactive).shape[1]) == (73, 121)
    np.testing.assert_allclose(CODE_SCALE.undo(x[:9, -1]), [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.1, 0.6])


def test_neighbours_share_hour_and_weekday_and_have_the_nearest_weather(days_of):
    days = days_of(71)
    means = neighbour_means(days, np.arange(70), days[70:])
    for hour in range(24):
        nearest = sorted(
            range(0, 70, 7), key=lambda d: abs(days.temperature[d, hour] - days.temperature[70, hour])
        )
        assert means[2, hour] == pytest.approx(days.load[nearest[:3], hour].mean())


def test_the_hybrid_weight_is_tuned_every_three_months(days_of, monkeypatch):
    days, hybrid, tuned_on = days_of(460), Hybrid(ModelOptions()), []
    monkeypatch.setattr(hybrid, "_best_weight", lambda past: tuned_on.append(len(past)) or 0.65)
    for day in range(361, 460):
        hybrid.learn(days[:day])
    assert tuned_on == [360, 450]
    expected = 0.65 * hybrid.elm.predict(days) + 0.35 * hybrid.knn.predict(days)
    np.testing.assert_allclose(hybrid.predict(days), expected)


def test_the_hybrid_weight_finds_the_best_mix(days_of, monkeypatch):
    days, hybrid = days_of(40), Hybrid(ModelOptions())
    monkeypatch.setattr(hybrid.elm, "validation_forecast", lambda past, _, rows: past.load[rows] + 1)
    monkeypatch.setattr(hybrid.knn, "validation_forecast", lambda past, rows: past.load[rows] - 3)
    hybrid.learn(days)
    assert hybrid.alpha == 0.75


def test_jain_has_53_inputs_and_48_outputs(days_of):
    days, model = days_of(22, minutes=30), WeekdaySvr(ModelOptions())
    model.learn(days[:21])
    x = model.inputs(days, np.arange(13, 20))  # from a Sunday
    assert x.shape[1] == 53 and model.predict(days).shape == (48,)
    np.testing.assert_array_equal(x[:, -3:] @ [4, 2, 1], range(1, 8))


def test_clusters_follow_the_threshold_and_widen_to_five_days(days_of):
    days = days_of(141)
    distance = {row: abs(days.load[row - 1].mean() - days.load[139].mean()) for row in range(7, 140, 7)}
    nearest = sorted(distance, key=distance.get)
    for threshold, size in ((distance[nearest[8]] + 1e-9, 9), (0.0, 5)):
        model = ClusterSvr(ModelOptions(threshold=threshold))
        model.learn(days[:140])
        assert list(model.patterns(days)) == sorted(nearest[:size])
        assert model.findings()["fits_on_nearest_days"] == (size == 5)


def test_the_ann_trains_on_four_weeks_and_the_same_weeks_a_year_before(days_of):
    assert list(ann.training_days(days_of(420))) == [*range(28, 56), *range(392, 420)]


def test_the_ann_jacobian_matches_finite_differences():
    random = np.random.default_rng(0)
    x, weights = np.column_stack([random.random((5, 3)), np.ones(5)]), random.normal(size=5 * 8 + 1)
    expected = approx_fprime(weights, lambda w: ann.forward(w, x)[0])
    np.testing.assert_allclose(ann.jacobian(weights, x, ann.forward(weights, x)[1]), expected, atol=1e-6)


def test_the_ann_feeds_each_hour_to_the_next(days_of):
    days, model = days_of(31, minutes=30), ann.Ann(ModelOptions())
    model.learn(days[:30])
    days.load[30] = model.predict(days)
    one_step = ann.forward(model.weights, model._inputs(days, np.array([30]))[0])[0]
    np.testing.assert_allclose(model.load.undo(one_step), days.load[30])


def test_alternating_least_squares_recovers_a_product():
    random = np.random.default_rng(0)
    calendar, weekday = random.uniform(0.5, 1.5, (7, 24)), np.arange(70) % 7
    x = np.concatenate([np.ones((70, 24, 1)), random.normal(size=(70, 24, 2))], axis=2)
    y = calendar[weekday] * (x @ [1.0, 0.2, -0.1])
    found, beta = alternate(x, y, weekday)
    np.testing.assert_allclose(found[weekday] * (x @ beta), y, atol=2e-3)


def test_the_updated_gaussian_process_equals_the_textbook_formula(days_of, monkeypatch):
    monkeypatch.setattr(gp, "LARGEST_INNOVATION", np.inf)
    days, model = days_of(48, minutes=30), gp.GaussianProcess(ModelOptions())
    days.usable[44] = False
    model.learn(days[:47])
    x, y, base = model._examples(days, days.examples())
    level = np.empty((24, 2))
    for hour, parameters in enumerate(model.parameters):
        u = model.kernel.weigh(parameters, x[hour])
        k = total(model.kernel.parts(parameters, u, u, model.kernel.norms(u)))
        noisy = k[:-1, :-1] + np.exp(2 * parameters[0]) * np.eye(len(k) - 1)
        level[hour] = base[hour, -1] + k[-1, :-1] @ np.linalg.solve(noisy, y[hour, :-1])
    forecast = model.predict(days[-CONTEXT_DAYS - 1 :])
    np.testing.assert_allclose(forecast, model.inputs.expand(level).ravel(), rtol=1e-6)


def test_the_likelihood_gradient_matches_finite_differences(days_of):
    days, model = days_of(30, minutes=30), gp.GaussianProcess(ModelOptions())
    model._prepare(days)
    x, y, _ = model._examples(days, days.examples())
    point = model.kernel.prior + np.random.default_rng(0).normal(0, 0.2, len(model.kernel.prior))
    expected = approx_fprime(point, lambda p: model.kernel.negative_log_posterior(p, x[9], y[9])[0], 1e-6)
    np.testing.assert_allclose(model.kernel.negative_log_posterior(point, x[9], y[9])[1], expected, atol=1e-4)


def test_a_band_covers_nine_in_ten_at_quiet_and_at_noisy_hours():
    truth = np.random.default_rng(0).standard_t(5, (600, 24)) * np.repeat([1.0, 3.0], 12)
    band = PredictionInterval(24, lead_days=2)
    half = np.array([band.advance(np.zeros(24), yesterday) for yesterday in truth])
    covered = np.abs(truth[52:]) <= half[50:-2]
    assert covered.mean() == pytest.approx(0.9, abs=0.01)
    assert covered[:, 12:].mean() == pytest.approx(0.9, abs=0.03)
