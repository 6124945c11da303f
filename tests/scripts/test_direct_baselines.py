import importlib
from dataclasses import replace

import numpy as np
import pytest

from cases.bundled import texas_loads


@pytest.fixture
def script():
    return importlib.import_module("scripts.accuracy.direct_baselines")


@pytest.mark.parametrize(("horizon", "reach"), [(1, "near"), (24, "far")])
@pytest.mark.parametrize("model", ["ridge", "LightGBM"])
def test_a_baseline_beats_the_last_reading_and_never_looks_ahead(script, model, horizon, reach):
    if model == "LightGBM":
        pytest.importorskip("lightgbm")
    p_mw = texas_loads().values.to_numpy()[3600:5400, 4:7] * [1, -1, 1]
    p_mw[[100, 1400], 0] = np.nan
    steps, first = np.arange(len(p_mw)), 1344
    p_mw[steps // 24 % 7 >= 5] *= 0.8
    readings = script.MeteredLoads(p_mw, steps % 24.0, steps // 24 % 7.0, 0.0 * steps, 24)

    def forecast(values):
        settings = script.SETTINGS[model][reach]
        return script.MODELS[model](replace(readings, p_mw=values), horizon, first, settings)[first:]

    plain = forecast(p_mw)
    last_reading = script.filled(p_mw)[first - horizon : -horizon]
    assert script.wape(plain, p_mw[first:]) < 0.75 * script.wape(last_reading, p_mw[first:])

    for served in (1, 24 + horizon - 1, 337):  # the edit starts just after a refit, or just before one
        edited = forecast(np.where(steps[:, None] >= first + served - horizon, 2 * p_mw, p_mw))
        np.testing.assert_array_equal(edited[:served], plain[:served])
        assert (edited[served] != plain[served]).all()
