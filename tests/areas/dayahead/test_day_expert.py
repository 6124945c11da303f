import numpy as np
import pytest

import areacast
from areas.checkpointing import load_state_dict, state_dict
from areas.dayahead.expert import DayAheadExpert


def advance(expert, frame, warm=True):
    temperature = frame["temperature"].to_numpy() if warm else None
    values = frame[["load"]].to_numpy() * np.arange(1, len(expert.forecasters) + 1)
    return expert.advance(values, frame.index, frame.index.day == 18, temperature)


@pytest.mark.parametrize(("model", "warm"), [("auto", True), ("msl", False)])
def test_cuts_and_checkpoints_change_nothing(loads, model, warm):
    frame = loads(19)[5:]
    whole = advance(DayAheadExpert(model, 1, 24, 24, 0), frame, warm)
    parts, memory = [], state_dict(DayAheadExpert(model, 1, 24, 24, 0))
    for cut in np.split(np.arange(len(frame)), [1, 100, 380, 403]):
        expert = load_state_dict(DayAheadExpert(model, 1, 24, 24, 0), memory)
        parts.append(advance(expert, frame.iloc[cut], warm))
        memory = state_dict(expert)
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert np.isnan(whole[: 14 * 24 - 5]).all() and np.isfinite(whole[14 * 24 - 5 :]).all()


def test_a_row_is_the_command_s_forecast_of_the_step_a_horizon_later(loads):
    frame = loads(30, start="2021-01-19")[["load"]]
    expert = DayAheadExpert("msl", 2, 24, 30, 0)
    predicted = expert.advance(frame.to_numpy() * [1, 2], frame.index, np.zeros(len(frame), bool), None)
    rows = areacast.forecast(frame[: 28 * 24], model="msl", days=3).forecast
    np.testing.assert_allclose(predicted[28 * 24 : 29 * 24], rows[["forecast"]][30:54].to_numpy() * [1, 2])


def test_a_horizon_under_a_day_is_refused():
    with pytest.raises(areacast.InputError, match="a day"):
        DayAheadExpert("gp", 1, 24, 1, 0)
