import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import LinearSVR

from areas.learning.reduced_svr import ReducedSvr, additive_rbf


def test_on_a_long_stream_it_finds_the_fit_of_scikit_learns_svr_and_not_that_of_least_squares():
    random = np.random.default_rng(0)
    x = np.column_stack([np.ones(20_000), random.normal(size=(20_000, 2))])
    # A fifth of the errors are large and of one sign, which moves a mean but barely a median.
    y = x @ [0.0, 1.0, -2.0] + 0.3 * random.normal(size=len(x)) + 5.0 * (random.random(len(x)) < 0.2)
    machine = ReducedSvr(3, penalty=1.0, half_life=1000, tube=0.1, bend=0.01)
    for batch in np.split(np.arange(len(x)), 100):
        machine.learn(x[batch], y[batch], np.ones(len(batch)))
    exact = LinearSVR(epsilon=0.1, C=1.0, fit_intercept=False, max_iter=20_000, random_state=0).fit(x, y)
    assert np.abs(machine.predict(np.eye(3)) - exact.coef_).max() < 0.04
    assert abs(LinearRegression(fit_intercept=False).fit(x, y).coef_[0] - exact.coef_[0]) > 0.8


def test_the_kernels_are_scikit_learns():
    x, centres = np.random.default_rng(1).normal(size=(50, 3)), [-0.5, 0.5]
    ours = np.empty((2, 3, 50))
    additive_rbf(x.T, centres, 2.0, out=ours)
    for column in range(3):
        theirs = rbf_kernel(x[:, [column]], np.c_[centres], gamma=2.0)
        np.testing.assert_allclose(ours[:, column].T, theirs, atol=1e-12)
