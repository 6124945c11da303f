"""What every model must do."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import areacast
from areacast.commands.forecast import MODELS as HELP
from areas.dayahead.catalogue import MODELS, NAMES
from areas.dayahead.model import ModelOptions

BANDS = ["forecast", "low", "high"]
RANDOM = {"auto", "hybrid", "elm", "rbf", "bpnn", "ann"}

pytestmark = pytest.mark.parametrize("model", NAMES)


def backtest(frame, model, start):
    return areacast.forecast(frame, model=model, test_from=start).forecast


def test_is_seeded_and_never_looks_ahead(loads, model):
    frame = loads(24).assign(q=lambda frame: 0.4 * frame["load"] - 38)
    options = {"reactive": "q", "days": 2, "test_from": "2021-01-27", "model": model}
    edited = frame.copy()
    edited.loc["2021-01-26":, ["load", "q"]] *= 1.1
    first, second = (areacast.forecast(each, **options).forecast for each in (frame, edited))
    before = first["lead_days"] == 2
    assert_frame_equal(first.loc[before, BANDS], second.loc[before, BANDS], check_exact=True)
    if model not in ("knn", "sl"):  # these have no lagged load
        assert (first.loc[~before, "forecast"] != second.loc[~before, "forecast"]).any()


def test_the_seed_matters_only_to_random_models(days_of, model):
    days, name = days_of(16), "ann" if model == "auto" else model
    forecasts = []
    for seed in (1, 2):
        learner = MODELS[name](ModelOptions(seed))
        learner.learn(days[:15])
        forecasts.append(learner.predict(days))
    assert np.array_equal(*forecasts) == (model not in RANDOM)


@pytest.mark.parametrize("level", [0.0, -7.0])
def test_a_constant_load_is_forecast_as_it_is(loads, model, level):
    rows = backtest(loads(22).assign(load=level, temperature=5.0), model, "2021-01-25")
    np.testing.assert_allclose(rows[BANDS], level, atol=0.01)


def test_is_finite_and_sensible_on_gappy_input(loads, model):
    frame = loads(25, minutes=30).assign(humidity=50.0)
    truth = frame["load"].to_numpy(copy=True)
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.15)
    frame.loc["2021-01-12":"2021-01-13"] = np.nan
    frame.loc["2021-01-27 03:00":"2021-01-27 23:30", "load"] = np.nan
    frame.iloc[0, 0] = truth[0]
    rows = backtest(frame, model, "2021-01-27")
    assert len(rows) == 96 and np.isfinite(rows[BANDS]).all(axis=None)
    assert ((rows["low"] < rows["forecast"]) & (rows["forecast"] < rows["high"])).all()
    assert np.abs(rows["forecast"] / truth[-96:] - 1).mean() < 0.2


def test_is_named_in_the_help(model):
    assert model in HELP.replace(",", "").rstrip(".").split()
