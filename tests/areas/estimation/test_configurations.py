"""The estimator's model as its configuration changes, against channels that are built for each anew."""

import numpy as np
import pytest
from area_options import area_options
from noisy_scan import noisy_scan

from areas.estimation import channels
from areas.estimation.configured import MOST_KEPT
from areas.estimation.estimator import Estimator
from areas.estimation.identification.branch_effects import BranchEffects
from areas.estimation.initial import InitialPowerFlow
from areas.quantities import AC
from cases.switching.configuration import RATIO

RUN_GRID, INJECTIONS, METERS, READINGS = noisy_scan("case14", pmus=(3, 8))
NETWORK = RUN_GRID.network
NODES, TRANSFORMERS = NETWORK.all_closed.nodes, np.flatnonzero(NETWORK.is_transformer)


def changed(seed):
    """Every other configuration has the lines of the one before it, and other ratios."""
    lines, ratios = np.random.default_rng(seed // 2), np.random.default_rng([seed, 1])
    configuration = NETWORK.as_in_case().switched([2] if seed % 4 < 2 else [])
    configuration.correction[:, :RATIO] = lines.normal(0, 0.02, (len(configuration.closed), RATIO))
    configuration.shunt[8] += lines.normal(0, 0.02)
    configuration.tap_ratio[TRANSFORMERS] *= ratios.normal(1, 0.02, len(TRANSFORMERS))
    configuration.correction[TRANSFORMERS, RATIO] = ratios.normal(0, 0.01, len(TRANSFORMERS))
    return configuration


def powers(configuration, state):
    """The net injections, and then the flows."""
    network = NETWORK.configured(configuration)
    built = [channels.net_injections(network, AC), channels.flows(network, AC, channels.FROM_END)]
    return channels.evaluate(channels.join(built), state[None])[0]


@pytest.fixture
def model():
    return Estimator(NETWORK, NODES, INJECTIONS, METERS, area_options()).model


def fit_in(model, configuration):
    """The fitted state, and the places of the channels that `powers` gives."""
    layout = model.layout
    assert model.trial(layout.scans(READINGS, None).rows(0), 0, configuration, trust_all=True).solved
    voltage = layout.problem.local.voltage
    place = layout.problem.pairs.place[np.r_[layout.net_injections, layout.flows]]
    return np.column_stack([np.angle(voltage), np.abs(voltage)]), place


def test_the_model_is_that_of_each_configuration_whatever_came_before(model):
    for seed in [0, 1, 2, 0, *range(3, 2 * MOST_KEPT + 4), 1]:
        state, place = fit_in(model, changed(seed))
        assert model.layout.problem.local.value[place] == pytest.approx(
            powers(changed(seed), state), abs=1e-12
        )


def test_the_effects_of_the_ratios_are_those_of_small_changes(model):
    configuration = changed(3)
    state, place = fit_in(model, configuration)
    effects = BranchEffects(model, TRANSFORMERS).of_ratios()
    for cause, branch in enumerate(TRANSFORMERS):
        entries, nudged = slice(*effects.start[cause : cause + 2]), configuration.copy()
        nudged.tap_ratio[branch] *= 1 + 1e-7
        found = np.bincount(effects.place[entries], effects.size[entries], place.max() + 1)[place]
        assert found == pytest.approx((powers(nudged, state) - powers(configuration, state)) / 1e-7, abs=1e-4)


def test_newtons_start_solves_each_configuration_whatever_came_before():
    initial = InitialPowerFlow(NETWORK, NODES, INJECTIONS, METERS)
    read = READINGS.value[:, METERS.on_injections(len(INJECTIONS))]
    net = INJECTIONS.net_at_nodes(read, NODES)[0]
    for seed in range(5):
        configuration = changed(seed)._replace(correction=NETWORK.as_in_case().correction)
        start = initial.solve(READINGS.value, configuration, False)
        fresh = InitialPowerFlow(NETWORK, NODES, INJECTIONS, METERS)
        assert (start == fresh.solve(READINGS.value, configuration, False)).all()
        assert powers(configuration, start[0])[2 : 2 * NODES : 2] == pytest.approx(net[1:, 0], abs=1e-7)
