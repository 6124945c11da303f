"""The daily test of whether an area's residuals are more than chance."""

import numpy as np
import pytest
from area_options import area_options
from noisy_scan import noisy_scan

from areas.estimation.estimator import Estimator

CHANNEL = 40


@pytest.fixture
def window():
    run_grid, injections, meters, _ = noisy_scan("case14")
    window = Estimator(run_grid.network, 14, injections, meters, area_options()).calibrator.window
    window.normalised[:] = np.random.default_rng(0).normal(size=window.normalised.shape)
    return window


@pytest.mark.parametrize(
    ("where", "factor", "shift", "was_raised", "is_standing"),
    [
        (np.s_[:], 1, 0, True, False),
        (np.s_[:], 0, 0, False, False),
        (np.s_[:], 1.3, 0, False, True),
        (np.s_[:], 0.4, 0, False, True),
        (np.s_[:, CHANNEL], 1, 1.6, False, True),
        (np.s_[:, CHANNEL], 3, 0, False, True),
        (np.s_[:, CHANNEL], 0.2, 0, False, False),
        (np.s_[:, CHANNEL], 0.2, 0, True, True),
    ],
)
def test_a_bias_or_a_wrong_level_of_noise_stands_out(window, where, factor, shift, was_raised, is_standing):
    window.normalised[where] = factor * window.normalised[where] + shift
    raised = was_raised & (np.arange(window.normalised.shape[1]) == CHANNEL)
    assert window.has_standing_residuals(raised) == is_standing


@pytest.mark.parametrize(("drops", "is_standing"), [(5, False), (6, True)])
def test_a_reading_that_is_dropped_again_and_again_stands_out(window, drops, is_standing):
    window.dropped[:drops, CHANNEL] = True
    assert window.has_standing_residuals(np.zeros(window.dropped.shape[1], bool)) == is_standing
