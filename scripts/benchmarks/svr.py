"""Time the online SVR against a scikit-learn refit, and compare their predictions.

    python -m scripts.benchmarks.svr

The samples are one Texas zone's hourly load, standardised, with 1% meter noise and eight lags as inputs.
A window of 336 slides through 1,000 additions and removals. Times are processor time. The timed refits use
scikit-learn's default tolerance; the one compared uses 1e-7, over the last window and the week after it.

scikit-learn keeps kernel values in single precision, which shows at a large C. The last column takes its
choice of support vectors, solves for the free coefficients in double precision, and compares again.
"""

import time
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_kernels
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from areas.learning.svr import OnlineSvr
from cases.arrays import Floats
from cases.bundled import texas_loads
from scripts.figures.markdown import print_table

WINDOW, UPDATES, REFIT_EVERY = 336, 1000, 50
LAGS = (1, 2, 3, 24, 25, 48, 168, 169)
KERNELS = (("poly", 1), ("poly", 2), ("poly", 3), ("rbf", 1))
C_AND_TUBE = ((1.0, 0.1), (1.0, 0.02), (10.0, 0.05))


def lagged_loads() -> tuple[Floats, Floats]:
    load = texas_loads().values.to_numpy()[: max(LAGS) + WINDOW + UPDATES + 168, 4]
    load = load * np.random.default_rng(0).normal(1, 0.01, len(load))
    load = (load - load.mean()) / load.std()
    return np.stack([load[max(LAGS) - lag : -lag] for lag in LAGS], axis=1), load[max(LAGS) :]


def in_double_precision(batch: Any, y: Floats, x: Floats) -> Floats:
    """Predict at x with a scikit-learn model fitted to y, after solving its margin's equations again."""
    options = {"metric": batch.kernel, "degree": batch.degree, "gamma": batch.gamma, "coef0": batch.coef0}
    support, theta = batch.support_vectors_, batch.dual_coef_[0].copy()
    free = np.abs(theta) < batch.C
    gram = pairwise_kernels(support[free], support, filter_params=True, **options)
    miss = y[batch.support_][free] - batch.epsilon * np.sign(theta[free]) - gram @ theta
    system = np.pad(gram[:, free], (0, 1), constant_values=1)
    system[-1, -1] = 0
    *change, bias = np.linalg.solve(system, np.append(miss, -theta.sum()))
    theta[free] += change
    predicted: Floats = pairwise_kernels(x, support, filter_params=True, **options) @ theta + bias
    return predicted


def measure(x: Floats, y: Floats, c: float, tube: float, **kernel: Any) -> list[str]:
    """Return the table's cells for one kernel, C and tube."""
    online = OnlineSvr(len(LAGS), window=WINDOW, c=c, tube=tube, **kernel)
    batch = SVR(C=c, epsilon=tube, gamma=1 / len(LAGS), coef0=1, **kernel)
    online.learn(x[:WINDOW], y[:WINDOW])
    online.predict(x[:1])
    update_s = refit_s = predict_s = 0.0
    for end in range(WINDOW + REFIT_EVERY, WINDOW + UPDATES + 1, REFIT_EVERY):
        start = time.process_time()
        for sample in range(end - REFIT_EVERY, end):
            online.learn(x[sample : sample + 1], y[sample : sample + 1])
        updated = time.process_time()
        for _ in range(REFIT_EVERY):
            online.predict(x[:100])
        predicted = time.process_time()
        batch.fit(x[end - WINDOW : end], y[end - WINDOW : end])
        refit_s += (time.process_time() - predicted) * REFIT_EVERY / UPDATES
        predict_s += (predicted - updated) / UPDATES
        update_s += (updated - start) / UPDATES
    batch.set_params(tol=1e-7).fit(x[UPDATES:end], y[UPDATES:end])
    references = [batch.predict(x[UPDATES:]), in_double_precision(batch, y[UPDATES:end], x[UPDATES:])]
    differences = np.abs(online.predict(x[UPDATES:]) - references).max(axis=1)
    figures = update_s * 1e6, refit_s * 1e6, refit_s / update_s, predict_s * 1e6, online.dual.refits
    return [*(f"{figure:,.0f}" for figure in figures), *(f"{gap:.0e}" for gap in differences)]


def main() -> None:
    x, y = lagged_loads()
    header = ["Kernel", "C", "Tube", "Update (µs)", "Refit (µs)", "Ratio", "100 predictions (µs)"]
    header += ["Fallbacks", "Largest difference", "In double precision"]
    rows = (
        [
            "RBF" if kernel == "rbf" else f"degree {degree}",
            f"{c:g}",
            tube,
            *measure(x, y, c, tube, kernel=kernel, degree=degree),
        ]
        for kernel, degree in KERNELS
        for c, tube in C_AND_TUBE
    )
    print_table(header, rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
