import numpy as np
import pytest

from areas.aggregation.delay import Delay
from areas.aggregation.mixer import RULES, Mixer
from areas.checkpointing import load_state_dict, state_dict
from cases.errors import InputError

LEARNING_RULES = [rule for rule in RULES if rule != "uniform"]


def experts_around_zero(steps, spreads, series=3, shared=0.0):
    random = np.random.default_rng(0)
    own = random.normal(size=(steps, series, np.shape(spreads)[-1])) * spreads
    return own + shared * random.normal(size=(steps, series, 1)), np.zeros((steps, series))


def plain_weights(predictions, observed, rule, delay, eta, share, gradient):
    """The papers' recursions for one series, with the typical loss as MLpol's unit."""
    alpha = np.ones(predictions.shape[1])
    regret, squares, log_scale, rows = 0, 0, 0, []
    for t, x in enumerate(observed):
        if t >= delay:
            s = predictions[t - delay]
            mix = alpha @ s / alpha.sum()
            loss = 2 * (mix - x) * s if gradient else (s - x) ** 2
            if rule == "mlpol":
                log_scale += (np.log(3.56 * np.min((s - x) ** 2)) - log_scale) / min(t - delay + 1, 100)
                r = alpha @ loss / alpha.sum() - loss
                r /= max(np.exp(log_scale), np.abs(r).max() / 25)
                regret, squares = regret + r, squares + r**2
                alpha = np.maximum(regret, 0) / (1 + squares)
            else:
                alpha = alpha * np.exp(-eta * loss)
                alpha = (1 - share) * alpha / alpha.sum() + share / len(alpha)
        rows.append(alpha / alpha.sum())
    return np.array(rows)


@pytest.mark.parametrize("delay", [1, 24])
@pytest.mark.parametrize(
    ("rule", "share", "gradient"),
    [("exponential", 0, False), ("exponential", 0, True), ("fixed-share", 0.02, True), ("mlpol", 0, True)],
)
def test_weights_follow_the_papers(rule, share, gradient, delay):
    predictions, observed = experts_around_zero(300, [0.5, 0.6, 0.8], series=1, shared=1)
    observed += np.sin(np.arange(300))[:, None]
    mixer = Mixer(1, 3, rule=rule, delay=delay, eta=0.03, share=share, gradient=gradient)
    mixed = mixer.advance(predictions, observed)
    expected = plain_weights(predictions[:, 0], observed[:, 0], rule, delay, 0.03, share, gradient)
    np.testing.assert_allclose(mixed.weights[:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(mixed.forecast, (mixed.weights * predictions).sum(axis=2), atol=1e-12)


def regret_against_adversary(mixer, steps, experts):
    """Values in [0, 1], each at the end further from the forecast just made."""
    random = np.random.default_rng(1)
    value = np.nan
    for _ in range(steps + 1):
        predictions = np.linspace(0, 0.7, experts) + random.uniform(0, 0.3, experts)
        value = float(mixer.advance(predictions[None, None], np.array([[value]])).forecast[0, 0] < 0.5)
    return mixer.loss[0] - mixer.expert_loss.min()


def test_the_regret_bounds_hold_against_an_adversary():
    """Cesa-Bianchi and Lugosi (2006), theorem 2.2 and, as the square loss is exp-concave, proposition 3.1."""
    steps, experts = 3000, 4
    tuned = Mixer(1, experts, eta=np.sqrt(8 * np.log(experts) / steps))
    assert regret_against_adversary(tuned, steps, experts) <= np.sqrt(steps * np.log(experts) / 2)
    assert regret_against_adversary(Mixer(1, experts, eta=0.5), steps, experts) <= np.log(experts) / 0.5


@pytest.mark.parametrize(("eta", "within"), [(0.1, True), (1000, False)])
def test_the_bound_holds_where_following_the_leader_breaks_it(eta, within):
    steps = 600
    observed = np.append([np.nan, 0.45], np.arange(1, steps) % 2)[:, None]
    mixer = Mixer(1, 2, eta=eta)
    mixer.advance(np.tile([0.0, 1.0], (steps + 1, 1, 1)), observed)
    assert (mixer.loss[0] - mixer.expert_loss.min() <= np.sqrt(steps * np.log(2) / 2)) == within


def test_fixed_share_follows_a_change_of_best_expert():
    spreads = np.repeat([[[0.3, 1, 1]], [[1, 0.3, 1]]], [3000, 1000], axis=0)
    predictions, observed = experts_around_zero(4000, spreads, series=10)
    shared, plain = Mixer(10, 3, rule="fixed-share"), Mixer(10, 3)
    weights = shared.advance(predictions, observed).weights.mean(axis=1)
    assert weights[2999, 0] > 0.7
    assert weights[3300, 1] > 0.7
    assert plain.advance(predictions, observed).weights[3300, :, 1].mean() < 0.1
    assert (shared.loss < 0.5 * shared.expert_loss.min(axis=1)).all()


@pytest.mark.parametrize("rule", ["fixed-share", "mlpol"])
def test_a_convex_mix_beats_the_best_expert_and_the_mean(rule):
    mixer = Mixer(3, 3, rule=rule, score_from=500)
    mixer.advance(*experts_around_zero(4000, [0.4, 0.45, 1], shared=1))
    assert (mixer.loss < 0.97 * np.minimum(mixer.uniform_loss, mixer.expert_loss.min(axis=1))).all()


@pytest.mark.parametrize("rule", LEARNING_RULES)
def test_weights_do_not_depend_on_the_unit(rule):
    predictions, observed = experts_around_zero(300, [1, 2])
    weights = [Mixer(3, 2, rule=rule).advance(predictions * unit, observed).weights for unit in (1e-9, 1e6)]
    np.testing.assert_allclose(*weights, atol=1e-9)


@pytest.mark.parametrize("rule", LEARNING_RULES)
def test_frozen_and_unobserved_steps_keep_the_weights(rule):
    predictions, observed = experts_around_zero(60, [1, 2])
    frozen = np.zeros(observed.shape, bool)
    frozen[20:30], observed[30:40] = True, np.nan
    weights = Mixer(3, 2, rule=rule).advance(predictions, observed, frozen).weights
    assert (weights[20:40] == weights[19]).all()
    assert (weights[-1] != weights[19]).any()


@pytest.mark.parametrize("rule", RULES)
def test_absent_experts_have_no_say(rule):
    predictions, observed = experts_around_zero(200, [1, 2, 1])
    predictions[:, :, 2] = predictions[50] = predictions[60:70, :, 0] = np.nan
    mixer = Mixer(3, 3, rule=rule)
    mixed = mixer.advance(predictions, observed)
    without = Mixer(3, 2, rule=rule).advance(predictions[:, :, :2], observed)
    np.testing.assert_allclose(mixed.forecast, without.forecast, atol=1e-12)
    np.testing.assert_allclose(mixed.forecast[60:70], predictions[60:70, :, 1])
    assert (np.isnan(mixed.forecast).any(axis=1) == (np.arange(200) == 50)).all()
    assert not mixed.weights[np.isnan(predictions)].any()
    assert np.isinf(mixer.expert_loss[:, 2]).all()


@pytest.mark.parametrize("rule", LEARNING_RULES)
@pytest.mark.parametrize("wild", [np.inf, -1e200, 1e6])
def test_wild_numbers_do_no_lasting_harm(rule, wild):
    predictions, observed = experts_around_zero(900, [1, 2])
    calm = Mixer(3, 2, rule=rule).advance(predictions, observed)
    predictions[300:350, :, 0] = observed[400] = wild
    mixed = Mixer(3, 2, rule=rule).advance(predictions, observed)
    assert np.abs(mixed.forecast).max() < 10
    np.testing.assert_allclose(mixed.weights[-1], calm.weights[-1], atol=0.1)


@pytest.mark.parametrize("rule", LEARNING_RULES)
def test_perfect_experts_win_and_tie(rule):
    predictions, observed = experts_around_zero(2000, np.array([[0, 1], [0, 0], [1, 0]]))
    weights = Mixer(3, 2, rule=rule).advance(predictions + 5, observed + 5).weights
    np.testing.assert_allclose(weights[-1], [[1, 0], [0.5, 0.5], [0, 1]], atol=0.15)


def test_scores_are_the_squared_errors_from_the_first_scored_step():
    predictions, observed = experts_around_zero(100, [1, 2])
    observed[50] = np.nan
    mixer = Mixer(3, 2, delay=5, score_from=20)
    forecast = mixer.advance(predictions, observed).forecast
    errors = predictions[15:-5] - observed[20:, :, None]
    np.testing.assert_allclose(mixer.loss, np.nansum((forecast[15:-5] - observed[20:]) ** 2, axis=0))
    np.testing.assert_allclose(mixer.expert_loss, np.nansum(errors**2, axis=0))
    np.testing.assert_allclose(mixer.uniform_loss, np.nansum(errors.mean(axis=2) ** 2, axis=0))
    assert (mixer.scored == 79).all()


@pytest.mark.parametrize("rule", RULES)
def test_blocks_and_resuming_change_nothing(rule):
    predictions, observed = experts_around_zero(200, [1, 2, 3])
    predictions[::7, :, 1] = np.nan
    whole, cut = (Mixer(3, 3, rule=rule, delay=24) for _ in range(2))
    pieces = []
    for steps in np.split(np.arange(200), [1, 1, 9, 100]):
        cut = load_state_dict(Mixer(3, 3, rule=rule, delay=24), state_dict(cut))
        pieces.append(cut.advance(predictions[steps], observed[steps]).forecast)
    np.testing.assert_array_equal(np.concatenate(pieces), whole.advance(predictions, observed).forecast)
    np.testing.assert_equal(state_dict(cut), state_dict(whole))


@pytest.mark.parametrize("option", [{"rule": "best"}, {"delay": 0}, {"eta": -1}, {"rate": 0}, {"share": 2}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Mixer(1, 2, **option)


@pytest.mark.parametrize("steps", [0, 1, 5])
def test_a_delay_line_returns_earlier_rows(steps):
    rows = np.arange(24.0).reshape(12, 2)
    line, pieces = Delay(steps, (2,)), []
    for block in np.split(rows, [1, 3, 3, 10]):
        line = load_state_dict(Delay(steps, 2), state_dict(line))
        pieces.append(line.advance(block))
    np.testing.assert_array_equal(np.concatenate(pieces), np.vstack([np.full((steps, 2), np.nan), rows])[:12])


@pytest.mark.parametrize("rule", RULES)
def test_no_series_affects_another(rule):
    predictions, observed = experts_around_zero(200, [1, 2, 3], series=11)
    random = np.random.default_rng(1)
    predictions[random.random(predictions.shape) < 0.3] = observed[random.random(observed.shape) < 0.1] = (
        np.nan
    )
    frozen = random.random(observed.shape) < 0.1
    together = Mixer(11, 3, rule=rule).advance(predictions, observed, frozen)
    for series in ([0], [7], [10]):
        alone = Mixer(1, 3, rule=rule).advance(predictions[:, series], observed[:, series], frozen[:, series])
        np.testing.assert_array_equal(alone.weights, together.weights[:, series])


def test_an_expert_that_has_been_alone_has_earned_no_weight_by_rounding():
    predictions, observed = experts_around_zero(40, [1, 1], series=50)
    predictions[:30, :, 1] = np.nan
    weights = Mixer(50, 2, rule="mlpol").advance(predictions + 7, observed + 7).weights
    np.testing.assert_allclose(weights[30], 0.5)
