import numpy as np
import pytest
from sklearn.linear_model import Ridge

from areas.learning.stream_ridge import StreamRidge, solve_penalised


@pytest.mark.parametrize("inputs", [1, 7, 8, 21, 112])
def test_each_model_is_scikit_learns_weighted_fit_to_all_its_samples(inputs):
    random = np.random.default_rng(inputs)
    x = random.normal(size=(300, 3, inputs)).astype(np.float32)
    y, weight = x.sum(axis=2) + random.normal(size=(300, 3)), random.random((300, 3))
    ours, age = StreamRidge(3, inputs, penalty=2.0, half_life=100), np.zeros(300)
    for batch in np.split(np.arange(300), [1, 65, 250]):
        ours.learn(x[batch], y[batch], weight[batch])
        age[: batch[0]] += len(batch)
    for model in range(3):
        theirs = Ridge(alpha=2.0, fit_intercept=False)
        theirs.fit(x[:, model].astype(float), y[:, model], weight[:, model] * 0.5 ** (age / 100))
        np.testing.assert_allclose(ours.predict(x)[:, model], x[:, model] @ theirs.coef_, atol=1e-10)


def test_singular_equations_are_solved_with_their_penalty_and_left_as_they_were():
    x = np.random.default_rng(0).normal(size=(4, 5, 19))
    gram, moment = x.mT @ x, x.mT @ np.ones((5, 1))
    expected = np.linalg.solve(gram + 0.1 * np.eye(19), moment)
    np.testing.assert_allclose(solve_penalised(gram, moment, 0.1), expected, atol=1e-12)
    np.testing.assert_array_equal(gram, x.mT @ x)


def test_samples_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="expected samples"):
        StreamRidge(2, 3, penalty=1.0).learn(np.ones((5, 2, 4)), np.ones((5, 2)))
