import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from sklearn.svm import SVR

from areas.checkpointing import load_state_dict, state_dict
from areas.learning import svr_dual
from areas.learning.search import SvrSettings, search_svr
from areas.learning.svr import OnlineSvr, fit_svr
from cases.bundled import texas_loads
from cases.errors import InputError

KERNELS = [{"degree": 1}, {"degree": 2}, {"degree": 3}, {"kernel": "rbf"}]


@pytest.fixture(scope="module")
def samples():
    load = texas_loads().values.to_numpy()[:1500, 4]
    load = (load - load.mean()) / load.std()
    return np.stack([load[48 - lag : -lag] for lag in (1, 2, 3, 24, 25, 48)], axis=1), load[48:]


def batch(x, y, *, kernel="poly", degree=2, c=1.0, tube=0.1):
    return SVR(kernel=kernel, degree=degree, gamma="auto", coef0=1, C=c, epsilon=tube, tol=1e-7).fit(x, y)


@pytest.mark.parametrize("kernel", KERNELS)
def test_matches_scikit_learn_after_a_thousand_additions_and_removals(samples, kernel):
    x, y = samples
    online = OnlineSvr(6, window=336, tube=0.05, **kernel)
    online.learn(x[:1336], y[:1336])
    expected = batch(x[1000:1336], y[1000:1336], tube=0.05, **kernel).predict(x[1000:])
    np.testing.assert_allclose(online.predict(x[1000:]), expected, atol=1e-4, rtol=0)
    assert online.dual.refits == 0


@pytest.mark.parametrize("window", [1, 2, 7])
@pytest.mark.parametrize("options", [{"c": 0.01}, {"tube": 0.0, "degree": 4}, {"tube": 5.0}, {"degree": 0}])
def test_matches_at_every_step_in_small_windows(samples, window, options):
    x, y = samples
    online = OnlineSvr(6, window=window, **options)
    for end in range(1, 30):
        online.learn(x[end - 1 : end], y[end - 1 : end])
        kept = slice(max(end - window, 0), end)
        expected = batch(x[kept], y[kept], **options).predict(x[kept])
        np.testing.assert_allclose(online.predict(x[kept]), expected, atol=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("case", ["constant", "constant input", "duplicates", "line", "outlier"])
def test_degenerate_samples_are_solved(case, kernel):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(200, 2)), random.normal(size=200)
    x, y = {
        "constant": (0 * x + 1, 0 * y + 2),
        "constant input": (0 * x, y),
        "duplicates": (np.sign(x), y.round()),
        "line": (x[:, [0, 0]], 2 * x[:, 0]),
        "outlier": (np.where(np.arange(200)[:, None] == 140, 1e6, x), y),
    }[case]
    online = OnlineSvr(2, window=41, **kernel)
    online.learn(x, y)
    expected = batch(x[-41:], y[-41:], **kernel).predict(x[-41:])
    np.testing.assert_allclose(online.predict(x[-41:]), expected, atol=1e-4)


def test_a_failed_update_is_made_good_by_a_refit(samples):
    x, y = samples
    online = OnlineSvr(6, window=50)
    online.learn(x[:100], y[:100])
    online.dual.table[svr_dual.RESIDUAL] += 0.05
    online.learn(x[100:140], y[100:140])
    assert online.dual.refits == 1
    np.testing.assert_allclose(
        online.predict(x[:140]), batch(x[90:140], y[90:140]).predict(x[:140]), atol=1e-4
    )


def test_incomplete_samples_are_skipped_and_predict_nothing(samples):
    x, y = (part[:40].copy() for part in samples)
    x[3, 1], y[5], x[7, 0] = np.nan, np.nan, np.inf
    online, clean = OnlineSvr(6, window=20), OnlineSvr(6, window=20)
    assert np.isnan(online.predict(x)).all()
    online.learn(x, y)
    clean.learn(np.delete(x, [3, 5, 7], axis=0), np.delete(y, [3, 5, 7]))
    np.testing.assert_equal(state_dict(online), state_dict(clean))
    assert np.flatnonzero(~np.isfinite(online.predict(x))).tolist() == [3, 7]


@pytest.mark.parametrize("kernel", KERNELS)
def test_blocks_and_resuming_change_no_prediction(samples, kernel):
    x, y = samples
    whole, cut = (OnlineSvr(6, window=60, **kernel) for _ in range(2))
    whole.learn(x[:300], y[:300])
    for steps in np.split(np.arange(300), [1, 1, 9, 100]):
        cut = load_state_dict(OnlineSvr(6, window=60, **kernel), state_dict(cut))
        cut.learn(x[steps], y[steps])
    singly = [cut.predict(row[None])[0] for row in x[300:350]]
    np.testing.assert_array_equal(singly, whole.predict(x[300:350]))


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_output_of_a_batch_fit_matches_scikit_learn(samples, kernel):
    x, y = samples
    targets = np.stack([y[:120], y[5:125], np.full(120, np.nan)], axis=1)
    targets[:10, 1] = np.nan
    model = fit_svr(x[:120], targets, **kernel)
    predicted = model.predict(x[:130])
    np.testing.assert_allclose(predicted[:, 0], batch(x[:120], y[:120], **kernel).predict(x[:130]), atol=1e-4)
    expected = batch(x[10:120], y[15:125], **kernel).predict(x[:130])
    np.testing.assert_allclose(predicted[:, 1], expected, atol=1e-4)
    assert np.isnan(predicted[:, 2]).all()
    np.testing.assert_array_equal(model.predict(x[7:8]), predicted[7:8])


def test_scikit_learn_is_not_imported():
    code = (
        "import sys, numpy as np; from areas.learning.search import search_svr;"
        "search_svr(np.eye(20), np.arange(20.0), seed=0); sys.exit('sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("option", [{"kernel": "sigmoid"}, {"degree": 1.5}, {"c": 0}, {"tube": -1}])
def test_a_bad_svr_option_is_named(option):
    with pytest.raises(InputError, match=rf"\b{next(iter(option))}\b"):
        OnlineSvr(2, window=5, **option)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_search_finds_the_degree_and_repeats_itself(degree):
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 3))
    y = x[:, :degree].prod(axis=1) + 0.05 * random.normal(size=300)
    found = search_svr(x[:200], y[:200], seed=1)
    assert found == search_svr(x[:200], y[:200], seed=1)
    online = OnlineSvr(3, window=200, **asdict(found))
    online.learn(x[:200], y[:200])
    assert found.degree >= degree
    assert np.abs(online.predict(x[200:]) - y[200:]).mean() < 0.07


def test_the_search_keeps_to_a_given_degree_and_needs_samples(samples):
    x, y = samples
    assert search_svr(x[:60], y[:60], seed=0, degrees=(2, 2)).degree == 2
    assert search_svr(x[:60], y[:60] * np.nan, seed=0) == SvrSettings()
